#pragma once

#include <memory>

#include "core/base/options.h"
#include "core/odometry/method/method.h"

// The methods that follow a paper. docs/methods.md has their options, and where they depart.
namespace wayfix {

std::unique_ptr<Method> MakeIncDlom(OptionReader& reader, const MethodContext& context);
std::unique_ptr<Method> MakeEctlo(OptionReader& reader, const MethodContext& context);
std::unique_ptr<Method> MakeDlo(OptionReader& reader, const MethodContext& context);
std::unique_ptr<Method> MakeGlo(OptionReader& reader, const MethodContext& context);
std::unique_ptr<Method> MakeIgicp(OptionReader& reader, const MethodContext& context);

}  // namespace wayfix
