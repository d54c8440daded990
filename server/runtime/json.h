#pragma once

#include <nlohmann/json.hpp>
#include <string>

#include "core/base/unicode.h"

namespace wayfix {

// Bytes that are not UTF-8 become U+FFFD, so any text may be in `json`. If it has characters that
// do not show, all beyond ASCII are escaped, which changes no value.
inline std::string ToJsonLine(const nlohmann::ordered_json& json) {
  const auto dump = [&](bool as_ascii) {
    return json.dump(-1, ' ', as_ascii, nlohmann::ordered_json::error_handler_t::replace);
  };
  const std::string line = dump(/*as_ascii=*/false);
  return EscapeHidden(line) == line ? line : dump(/*as_ascii=*/true);
}

}  // namespace wayfix
