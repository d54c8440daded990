#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "core/base/status.h"
#include "core/base/text_encoding.h"
#include "core/base/unicode.h"
#include "server/config/settings.h"

namespace wayfix {
namespace {

constexpr size_t kMaxFileBytes = 1 << 20;
constexpr const char* kFileVariable = "WAYFIX_SERVER_CONFIG";

absl::Status Refuse(const std::string& where, absl::string_view why) {
  return absl::InvalidArgumentError(EscapeHidden(absl::StrCat(where, ": ", why)));
}

absl::Status Set(const Setting& setting, const std::string& text, const std::string& where) {
  if (setting.kind == "NAME" && !IsUtf8(text)) return Refuse(where, "'" + text + "' is not UTF-8");
  const absl::Status status = setting.set(text);
  if (status.ok()) return status;
  return Refuse(where, absl::StrCat("expected ", status.message(), ", not '", text, "'"));
}

// A list may be written as YAML's, or as in a flag. Absent for any other node that is no scalar.
std::optional<std::string> TextOf(const YAML::Node& node, const Setting& setting) {
  if (node.IsScalar()) return node.Scalar();
  if (!node.IsSequence() || !setting.kind.ends_with(",...")) return std::nullopt;
  return absl::StrJoin(node.as<std::vector<std::string>>(), ",");
}

class FileReader {
 public:
  FileReader(const std::vector<Setting>& settings, const std::string& path)
      : settings_(settings), path_(path) {}

  absl::Status Read() {
    WAYFIX_ASSIGN_OR_RETURN(const std::string text, ReadSmallTextFile(path_));
    try {
      const std::vector<YAML::Node> documents = YAML::LoadAll(text);
      if (documents.size() > 1) return Refuse(path_, "expected one YAML document, not several");
      if (documents.empty() || documents[0].IsNull()) return absl::OkStatus();
      if (!documents[0].IsMap()) return Refuse(path_, "expected lines of 'key: value'");
      return ReadMap(documents[0], "");
    } catch (const YAML::Exception& error) {
      return Refuse(absl::StrCat(path_, ":", error.mark.line + 1), error.msg);
    }
  }

 private:
  absl::Status ReadMap(const YAML::Node& map, const std::string& prefix) {
    for (const auto& entry : map) {
      const std::string key = prefix + entry.first.Scalar();
      const std::string where = absl::StrCat(path_, ":", entry.first.Mark().line + 1, ": ", key);
      const bool is_section = std::ranges::any_of(
          settings_, [&](const Setting& setting) { return setting.key.starts_with(key + "."); });
      if (is_section && (entry.second.IsMap() || entry.second.IsNull())) {
        WAYFIX_RETURN_IF_ERROR(ReadMap(entry.second, key + "."));
        continue;
      }
      const auto setting = std::ranges::find(settings_, key, &Setting::key);
      if (setting == settings_.end()) {
        return Refuse(where, is_section ? "expected keys under it" : "unknown key");
      }
      const std::optional<std::string> value = TextOf(entry.second, *setting);
      if (!value) return Refuse(where, "expected one value");
      // Its code page cannot be known, and a wrong guess would name another folder or password.
      if (!IsUtf8(*value)) {
        return Refuse(where, "the value is not UTF-8: save the file in that encoding");
      }
      if (!seen_.insert(key).second) return Refuse(where, "given twice");
      WAYFIX_RETURN_IF_ERROR(Set(*setting, *value, where));
    }
    return absl::OkStatus();
  }

  const std::vector<Setting>& settings_;
  const std::string& path_;
  std::set<std::string> seen_;
};

absl::Status ReadVariable(const std::vector<Setting>& settings, const std::string& name,
                          const std::string& value) {
  const auto setting = std::ranges::find(settings, name, &Setting::variable);
  if (setting != settings.end())
    return value.empty() ? absl::OkStatus() : Set(*setting, value, name);
  // Kubernetes sets these for a service that is called wayfix-server.
  const bool is_link =
      name.starts_with("WAYFIX_SERVER_SERVICE_") || name.starts_with("WAYFIX_SERVER_PORT");
  if (!name.starts_with("WAYFIX_SERVER_") || name == kFileVariable || is_link) {
    return absl::OkStatus();
  }
  return Refuse(name, "unknown environment variable");
}

absl::Status Check(const ServerConfig& config) {
  if (config.tls_cert.empty() != config.tls_key.empty()) {
    return absl::InvalidArgumentError("--tls-cert and --tls-key go together");
  }
  if (!config.tls_client_ca.empty() && config.tls_cert.empty()) {
    return absl::InvalidArgumentError("--tls-client-ca needs --tls-cert and --tls-key");
  }
  if (config.max_store_bytes > 0 && config.store_budget_bytes >= config.max_store_bytes) {
    return absl::InvalidArgumentError(
        "--store-budget-bytes must be below --max-store-bytes, or it is never reached");
  }
  if (config.vehicle_timeout < absl::Seconds(1)) {
    return absl::InvalidArgumentError("--vehicle-timeout must be at least 1s");
  }
  if (config.data.empty()) return absl::InvalidArgumentError("--data needs a folder");
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::string> ReadSmallTextFile(const std::string& path) {
  std::string bytes(kMaxFileBytes + 1, '\0');
  std::ifstream file(path, std::ios::binary);
  if (!file || file.read(bytes.data(), bytes.size()).bad()) {
    return Refuse("cannot read " + path, std::strerror(errno));
  }
  bytes.resize(file.gcount());
  if (bytes.size() > kMaxFileBytes) return Refuse(path, "larger than 1 MiB");
  absl::StatusOr<std::string> text = DecodeText(bytes);
  if (!text.ok()) return Refuse(path, text.status().message());
  return text;
}

absl::StatusOr<ServerConfig> LoadConfig(const ConfigSources& sources) {
  ServerConfig config;
  const std::vector<Setting> settings = ListSettings(config);
  std::string path = sources.file;
  if (path.empty() && sources.environment.contains(kFileVariable)) {
    path = sources.environment.at(kFileVariable);
  }
  if (!path.empty()) WAYFIX_RETURN_IF_ERROR(FileReader(settings, path).Read());
  for (const auto& [name, value] : sources.environment) {
    WAYFIX_RETURN_IF_ERROR(ReadVariable(settings, name, value));
  }
  for (const Setting& setting : settings) {
    const auto flag = sources.flags.find(setting.key);
    if (flag == sources.flags.end()) continue;
    WAYFIX_RETURN_IF_ERROR(Set(setting, flag->second, setting.flag()));
  }
  WAYFIX_RETURN_IF_ERROR(Check(config));
  return config;
}

}  // namespace wayfix
