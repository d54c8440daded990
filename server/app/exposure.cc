#include "server/app/exposure.h"

#include <arpa/inet.h>

#include "absl/strings/strip.h"
#include "core/base/status.h"
#include "server/config/settings.h"
#include "server/runtime/log.h"

namespace wayfix {
namespace {

absl::StatusOr<std::string> ReadPem(const std::string& path, const std::string& label) {
  WAYFIX_ASSIGN_OR_RETURN(std::string text, ReadSmallTextFile(path));
  if (text.find(label + "-----") != std::string::npos) return text;
  return absl::InvalidArgumentError(path + " holds no " + label + " in PEM form");
}

}  // namespace

// Of host names only localhost counts, since what others resolve to can change.
bool IsLoopback(const std::string& address) {
  const std::string host(absl::StripSuffix(absl::StripPrefix(HostOf(address), "["), "]"));
  in_addr v4{};
  in6_addr v6{};
  if (inet_pton(AF_INET, host.c_str(), &v4) == 1) return ntohl(v4.s_addr) >> 24 == IN_LOOPBACKNET;
  if (inet_pton(AF_INET6, host.c_str(), &v6) == 1) return IN6_IS_ADDR_LOOPBACK(&v6);
  return host == "localhost";
}

std::string HostOf(const std::string& address) { return address.substr(0, address.rfind(':')); }

absl::Status CheckExposure(const ServerConfig& config, bool has_tokens) {
  const std::string& address = IsLoopback(config.listen) ? config.http : config.listen;
  if (IsLoopback(address) || !config.tls_client_ca.empty()) return absl::OkStatus();
  if (!has_tokens && !config.insecure) {
    return absl::FailedPreconditionError(
        "refusing to listen on " + address +
        ", beyond loopback, without credentials: make a token with 'wayfix-server token create', "
        "require client certificates with --tls-client-ca, or pass --insecure");
  }
  if (!has_tokens) {
    Log(LogLevel::kWarning, "anyone who reaches this address is an administrator",
        {{"address", address}});
    if (config.allowed_hosts.empty() && !IsLoopback(config.http)) {
      Log(LogLevel::kWarning,
          "web sites can reach the API through a browser by DNS rebinding: set --allowed-hosts");
    }
  } else if (config.tls_cert.empty()) {
    Log(LogLevel::kWarning, "tokens travel unencrypted unless a proxy adds TLS",
        {{"address", address}});
  }
  return absl::OkStatus();
}

absl::StatusOr<std::optional<HttpTls>> ReadTls(const ServerConfig& config) {
  if (config.tls_cert.empty()) return std::nullopt;
  HttpTls tls;
  WAYFIX_ASSIGN_OR_RETURN(tls.certificate_chain, ReadPem(config.tls_cert, "CERTIFICATE"));
  WAYFIX_ASSIGN_OR_RETURN(tls.private_key, ReadPem(config.tls_key, "PRIVATE KEY"));
  if (!config.tls_client_ca.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(tls.client_ca, ReadPem(config.tls_client_ca, "CERTIFICATE"));
  }
  return tls;
}

}  // namespace wayfix
