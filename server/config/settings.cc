#include "server/config/settings.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"

namespace wayfix {
namespace {

// A setting whose `parse` gives the value of a text, or nothing if the text is not as `expected`.
template <class T, class Parse>
Setting Make(Setting setting, T& field, const std::string& expected, const Parse& parse) {
  setting.set = [&field, expected, parse](const std::string& text) {
    std::optional<T> value = parse(text);
    if (!value) return absl::InvalidArgumentError(expected);
    field = *std::move(value);
    return absl::OkStatus();
  };
  return setting;
}

Setting Text(const char* key, const char* kind, std::string& field, const char* help) {
  return Make({key, kind, help, field}, field, "text",
              [](const std::string& text) { return text; });
}

Setting Address(const char* key, std::string& field, const char* help) {
  return Make({key, "HOST:PORT", help, field}, field, "HOST:PORT, such as 127.0.0.1:50051",
              [](const std::string& text) -> std::optional<std::string> {
                const size_t colon = text.rfind(':');
                uint32_t port = 0;
                if (colon == std::string::npos || colon == 0) return std::nullopt;
                if (!absl::SimpleAtoi(text.substr(colon + 1), &port)) return std::nullopt;
                return port <= 65535 ? std::optional(text) : std::nullopt;
              });
}

Setting HostNames(const char* key, std::vector<std::string>& field, const char* help) {
  return Make({key, "NAME,...", help, absl::StrJoin(field, ",")}, field,
              "host names with commas between them, and without ports or wildcards",
              [](const std::string& text) -> std::optional<std::vector<std::string>> {
                const std::string lower = absl::AsciiStrToLower(text);
                if (lower.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789.-_, ") !=
                    std::string::npos) {
                  return std::nullopt;
                }
                return std::vector<std::string>(
                    absl::StrSplit(lower, absl::ByAnyChar(", "), absl::SkipEmpty()));
              });
}

Setting Choice(const char* key, std::string& field, const std::vector<std::string>& choices,
               const char* help) {
  return Make({key, absl::StrJoin(choices, "|"), help, field}, field,
              "one of " + absl::StrJoin(choices, ", "), [choices](const std::string& text) {
                const std::string lower = absl::AsciiStrToLower(text);
                return std::ranges::count(choices, lower) ? std::optional(lower) : std::nullopt;
              });
}

Setting Switch(const char* key, bool& field, const char* help) {
  return Make({key, "", help, field ? "true" : "false"}, field, "true or false",
              [](const std::string& text) {
                bool value = false;
                return absl::SimpleAtob(text, &value) ? std::optional(value) : std::nullopt;
              });
}

template <class T>
Setting Count(const char* key, T& field, size_t lowest, size_t highest, const char* help) {
  return Make({key, "N", help, absl::StrCat(field)}, field,
              absl::StrCat("a whole number from ", lowest, " to ", highest),
              [lowest, highest](const std::string& text) -> std::optional<T> {
                size_t value = 0;
                if (!absl::SimpleAtoi(text, &value)) return std::nullopt;
                return value >= lowest && value <= highest ? std::optional<T>(value) : std::nullopt;
              });
}

Setting Time(const char* key, absl::Duration& field, const char* help) {
  return Make({key, "TIME", help, absl::FormatDuration(field)}, field,
              "a positive time with its unit, such as 500ms, 30s, 5m or 24h",
              [](const std::string& text) -> std::optional<absl::Duration> {
                absl::Duration value;
                if (!absl::ParseDuration(text, &value)) return std::nullopt;
                if (value <= absl::ZeroDuration()) return std::nullopt;
                return std::min(value, absl::Hours(100 * 365 * 24));
              });
}

}  // namespace

std::string Setting::flag() const {
  return "--" + absl::StrReplaceAll(key, {{".", "-"}, {"_", "-"}});
}

std::string Setting::variable() const {
  return "WAYFIX_SERVER_" + absl::AsciiStrToUpper(absl::StrReplaceAll(key, {{".", "_"}}));
}

std::vector<Setting> ListSettings(ServerConfig& config) {
  constexpr size_t kMany = 1 << 30;
  ServerLimits& limits = config.limits;
  HttpLimits& http = config.http_limits;
  return {
      Address("listen", config.listen, "The gRPC address. Port 0 takes a free one"),
      Address("http", config.http, "The address of the dashboard, metrics and probes"),
      Text("data", "DIR", config.data, "The folder of the embedded store"),
      Text("store", "URL", config.store, "postgresql://... for replicas, instead of --data"),
      Count("max_store_bytes", config.max_store_bytes, 0, size_t{1} << 60,
            "The embedded store's greatest size; 0 is the whole disk"),
      Count("store_budget_bytes", config.store_budget_bytes, 0, size_t{1} << 60,
            "Above this size the oldest finished drives are deleted; 0 is no budget"),
      Count("store_connections", config.store_connections, 2, 1024,
            "The most connections that this server holds to PostgreSQL"),
      Text("replica", "NAME", config.replica, "This server's name; by default HOSTNAME:PORT"),
      Count("threads", config.threads, 0, 1024, "Odometry threads; 0 is two a core, at least four"),
      Switch("insecure", config.insecure, "Listen beyond loopback without credentials"),
      HostNames("allowed_hosts", config.allowed_hosts,
                "HTTP answers only to these, to localhost and to IP addresses"),
      Text("tls.cert", "FILE", config.tls_cert, "The certificate chain of both ports, as PEM"),
      Text("tls.key", "FILE", config.tls_key, "Its private key, as PEM"),
      Text("tls.client_ca", "FILE", config.tls_client_ca,
           "Require client certificates from this authority"),
      Time("checkpoint_interval", config.checkpoint_interval,
           "Between a session's checkpoints; up to six times this for a large map"),
      Time("vehicle_timeout", config.vehicle_timeout,
           "Until a vehicle that gives no sign of life counts as disconnected"),
      Time("idle_timeout", config.idle_timeout, "Until a session without a stream leaves memory"),
      Time("retention", config.retention, "Until a drive that has ended, or an event, is deleted"),
      Time("drain_timeout", config.drain_timeout, "The longest wait for checkpoints on SIGTERM"),
      Choice("log.level", config.log_level, {"debug", "info", "warning", "error"},
             "The least that is logged"),
      Choice("log.format", config.log_format, {"auto", "json", "text"},
             "auto is text on a terminal, and JSON elsewhere"),
      Count("limits.max_sessions", limits.max_sessions, 1, kMany, "Sessions in memory"),
      Count("limits.max_scan_points", limits.max_scan_points, 1, kMany, "Points in a scan"),
      Count("limits.max_chunk_bytes", limits.max_chunk_bytes, 1, kMany / 4, "Bytes in a chunk"),
      Count("limits.max_scan_bytes", limits.max_scan_bytes, 1, kMany,
            "Bytes in a scan, as sent and once decompressed"),
      Count("limits.max_imu_backlog", limits.max_imu_backlog, 1, kMany,
            "IMU samples since the last scan, and as many wheel samples and fixes"),
      Count("limits.max_queued_scans", limits.max_queued_scans, 1, 512,
            "Scans that wait in one session"),
      Count("limits.max_watchers", limits.max_watchers, 1, kMany, "Watches and snapshots at once"),
      Count("limits.max_map_points", limits.max_map_points, 1, size_t{1} << 40,
            "Points in a saved map"),
      Count("limits.max_map_transfers", limits.max_map_transfers, 1, kMany,
            "Saves, uploads and downloads of maps at once"),
      Count("http.max_connections", http.max_connections, 1, kMany, "HTTP connections at once"),
      Count("http.max_header_bytes", http.max_header_bytes, 256, kMany,
            "Bytes in a request's headers"),
      Count("http.max_body_bytes", http.max_body_bytes, 1, kMany, "Bytes in a request's body"),
      Count("http.max_requests_per_second", http.max_requests_per_second, 1, kMany,
            "HTTP requests from one address"),
      Time("http.client_timeout", http.client_timeout, "The longest wait for an HTTP client"),
  };
}

}  // namespace wayfix
