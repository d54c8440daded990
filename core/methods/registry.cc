#include "core/methods/registry.h"

namespace wayfix {

std::span<const MethodEntry> Methods() { return {}; }

}  // namespace wayfix
