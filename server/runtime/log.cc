#include "server/runtime/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <array>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "server/runtime/json.h"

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

nlohmann::ordered_json ValueOf(const LogField& field) {
  return std::visit([](const auto& value) { return nlohmann::ordered_json(value); }, field.value);
}

std::string JsonLine(LogLevel level, std::string_view message,
                     std::initializer_list<LogField> fields) {
  const spdlog::string_view_t level_name = spdlog::level::to_string_view(ToSpdlog(level));
  nlohmann::ordered_json line = {
      {"time", absl::FormatTime("%FT%H:%M:%E3SZ", absl::Now(), absl::UTCTimeZone())},
      {"level", std::string(level_name.data(), level_name.size())},
      {"message", message}};
  for (const LogField& field : fields) line[field.key] = ValueOf(field);
  return ToJsonLine(line);
}

// Values are quoted and escaped as in JSON, so that a user's text cannot forge a field or a line.
std::string TextLine(std::string_view message, std::initializer_list<LogField> fields) {
  std::string line(message);
  for (const LogField& field : fields) {
    absl::StrAppend(&line, " ", field.key, "=", ToJsonLine(ValueOf(field)));
  }
  return line;
}

}  // namespace

LogField::LogField(const char* key, std::string_view text) : key(key), value(std::string(text)) {}

LogField::LogField(const char* key, const absl::Status& status)
    : LogField(key, status.ToString(absl::StatusToStringMode::kWithNoExtraData)) {}

void ConfigureLog(LogLevel lowest, bool as_json) {
  Logger& logger = TheLogger();
  logger.as_json = as_json;
  logger.sink.set_level(ToSpdlog(lowest));
  logger.sink.set_pattern(as_json ? "%v" : "%Y-%m-%dT%H:%M:%S.%eZ %-7l %v",
                          spdlog::pattern_time_type::utc);
}

void Log(LogLevel level, std::string_view message, std::initializer_list<LogField> fields) {
  Logger& logger = TheLogger();
  if (!logger.sink.should_log(ToSpdlog(level))) return;
  const std::string line =
      logger.as_json ? JsonLine(level, message, fields) : TextLine(message, fields);
  logger.sink.log(ToSpdlog(level), spdlog::string_view_t(line));
}

}  // namespace wayfix
