#pragma once

#include <nlohmann/json.hpp>
#include <string>

namespace wayfix {

// Bytes that are not UTF-8 become U+FFFD, so any text may be in `json`.
inline std::string ToJsonLine(const nlohmann::ordered_json& json) {
  return json.dump(-1, ' ', false, nlohmann::ordered_json::error_handler_t::replace);
}

}  // namespace wayfix
