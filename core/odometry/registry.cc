#include "core/methods/registry.h"

#include "core/methods/adaptive.h"
#include "core/methods/published.h"

namespace wayfix {

std::span<const MethodEntry> Methods() {
  static constexpr MethodEntry kMethods[] = {
      {"adaptive", MakeAdaptive}, {"inc-dlom", MakeIncDlom}, {"ectlo", MakeEctlo},
      {"dlo", MakeDlo},           {"glo", MakeGlo},          {"igicp", MakeIgicp},
  };
  return kMethods;
}

}  // namespace wayfix
