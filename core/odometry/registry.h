#pragma once

#include <memory>
#include <span>
#include <string_view>

#include "core/base/options.h"
#include "core/odometry/method/method.h"

namespace wayfix {

// Reads the method's options and makes it. The caller checks the reader for errors.
using MethodFactory = std::unique_ptr<Method> (*)(OptionReader& options,
                                                  const MethodContext& context);

struct MethodEntry {
  std::string_view name;
  MethodFactory make;
};

// The default comes first.
std::span<const MethodEntry> Methods();

}  // namespace wayfix
