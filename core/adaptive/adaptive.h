#pragma once

#include <memory>

#include "core/base/options.h"
#include "core/odometry/method/method.h"

namespace wayfix {

// The default method; docs/adaptive.md describes it.
std::unique_ptr<Method> MakeAdaptive(OptionReader& options, const MethodContext& context);

}  // namespace wayfix
