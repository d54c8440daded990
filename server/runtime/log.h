#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <type_traits>
#include <variant>

#include "absl/status/status.h"

namespace wayfix {

enum class LogLevel { kDebug, kInfo, kWarning, kError };

struct LogField {
  LogField(const char* key, std::string_view text);
  LogField(const char* key, const absl::Status& status);
  template <class Integer>
    requires std::is_integral_v<Integer>
  LogField(const char* key, Integer number)
      : key(key),
        value(
            static_cast<std::conditional_t<std::is_signed_v<Integer>, int64_t, uint64_t>>(number)) {
  }

  const char* key;
  std::variant<std::string, int64_t, uint64_t> value;
};

// Call before any thread starts. Lines are JSON objects, or else key=value text.
void ConfigureLog(LogLevel lowest, bool as_json);

// Writes one line to standard error. `message` is fixed text; whatever varies goes in `fields`,
// which are escaped.
void Log(LogLevel level, std::string_view message, std::initializer_list<LogField> fields = {});

}  // namespace wayfix
