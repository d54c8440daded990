#include "core/odometry/registry.h"

#include "core/adaptive/adaptive.h"
#include "core/published/published.h"

namespace wayfix {

std::span<const MethodEntry> Methods() {
  static constexpr MethodEntry kMethods[] = {
      {"adaptive", MakeAdaptive}, {"inc-dlom", MakeIncDlom}, {"ectlo", MakeEctlo},
      {"dlo", MakeDlo},           {"glo", MakeGlo},          {"igicp", MakeIgicp},
  };
  return kMethods;
}

}  // namespace wayfix
