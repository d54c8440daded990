#include "server/runtime/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <array>

#include "absl/strings/str_cat.h"
#include "server/http/message.h"

namespace wayfix {
namespace {

struct Logger {
  spdlog::logger sink{"wayfix", std::make_shared<spdlog::sinks::stderr_sink_mt>()};
  bool as_json = false;
};

Logger& TheLogger() {
  static auto* const logger = new Logger;  // Threads of gRPC may log while the process exits.
  return *logger;
}

spdlog::level::level_enum ToSpdlog(LogLevel level) {
  constexpr std::array kLevels = {spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                  spdlog::level::err};
  return kLevels[static_cast<size_t>(level)];
}

}  // namespace

LogField::LogField(const char* key, std::string_view text) : key(key), json(JsonString(text)) {}

LogField::LogField(const char* key, const absl::Status& status)
    : LogField(key, status.ToString()) {}

void ConfigureLog(LogLevel lowest, bool as_json) {
  Logger& logger = TheLogger();
  logger.as_json = as_json;
  logger.sink.set_level(ToSpdlog(lowest));
  logger.sink.set_pattern(as_json ? R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l",%v})"
                                  : "%Y-%m-%dT%H:%M:%S.%eZ %-7l %v",
                          spdlog::pattern_time_type::utc);
}

void Log(LogLevel level, std::string_view message, std::initializer_list<LogField> fields) {
  Logger& logger = TheLogger();
  if (!logger.sink.should_log(ToSpdlog(level))) return;
  std::string line = logger.as_json ? R"("message":)" + JsonString(message) : std::string(message);
  for (const LogField& field : fields) {
    if (logger.as_json) {
      absl::StrAppend(&line, ",\"", field.key, "\":", field.json);
    } else {
      absl::StrAppend(&line, " ", field.key, "=", field.json);
    }
  }
  logger.sink.log(ToSpdlog(level), spdlog::string_view_t(line));
}

}  // namespace wayfix
