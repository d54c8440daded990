#include "client/sdk/connection.h"

#include <grpcpp/client_context.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <sstream>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "core/base/status.h"
#include "core/base/unicode.h"

namespace wayfix {
namespace {

absl::StatusOr<std::string> ReadPem(const std::string& path) {
  if (path.empty()) return "";
  const std::ifstream file(path);
  if (!file) {
    return absl::NotFoundError(absl::StrFormat("cannot read %s: %s", path, std::strerror(errno)));
  }
  std::ostringstream text;
  text << file.rdbuf();
  if (absl::StrContains(text.str(), "-----BEGIN ")) return text.str();
  return absl::InvalidArgumentError(path + " is not a PEM file");
}

absl::Status Check(const ConnectionOptions& options) {
  const std::string& address = options.address;
  const size_t colon = address.rfind(':');
  int port = 0;
  if (colon == 0 || colon == std::string::npos || absl::StrContains(address, '/') ||
      !absl::SimpleAtoi(address.substr(colon + 1), &port) || port < 1 || port > 65535) {
    return absl::InvalidArgumentError(
        absl::StrFormat("the server's address must be HOST:PORT, not '%s'", address));
  }
  if (!std::ranges::all_of(options.token, absl::ascii_isgraph)) {
    return absl::InvalidArgumentError("the token has spaces or other stray characters");
  }
  if (options.tls_cert_file.empty() != options.tls_key_file.empty()) {
    return absl::InvalidArgumentError("mutual TLS needs both a certificate and its key");
  }
  return absl::OkStatus();
}

grpc::ChannelArguments ArgumentsFor(const ConnectionOptions& options) {
  const auto timeout_ms = static_cast<int>(
      std::clamp<int64_t>(absl::ToInt64Milliseconds(options.link_timeout), 100, 3'600'000));
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, std::max(2000, timeout_ms / 2));
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, timeout_ms);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // Despite its name, this limits the time that one attempt to connect may take.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, timeout_ms);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 2000);
  arguments.SetMaxReceiveMessageSize(64 << 20);
  for (const char* loopback : {"127.", "localhost:", "[::1]:"}) {
    if (options.address.starts_with(loopback)) arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  }
  if (!options.tls_server_name.empty()) arguments.SetSslTargetNameOverride(options.tls_server_name);
  return arguments;
}

}  // namespace

struct Connection::Settings {
  ConnectionOptions options;
  std::shared_ptr<grpc::ChannelCredentials> credentials;
};

absl::StatusOr<Connection> Connection::Create(const ConnectionOptions& options) {
  WAYFIX_RETURN_IF_ERROR(Check(options));
  grpc::SslCredentialsOptions ssl;
  WAYFIX_ASSIGN_OR_RETURN(ssl.pem_root_certs, ReadPem(options.tls_ca_file));
  WAYFIX_ASSIGN_OR_RETURN(ssl.pem_cert_chain, ReadPem(options.tls_cert_file));
  WAYFIX_ASSIGN_OR_RETURN(ssl.pem_private_key, ReadPem(options.tls_key_file));
  Settings settings{options};
  settings.options.tls |= !options.tls_ca_file.empty() || !options.tls_cert_file.empty() ||
                          !options.tls_server_name.empty();
  settings.credentials =
      settings.options.tls ? grpc::SslCredentials(ssl) : grpc::InsecureChannelCredentials();
  return Connection(std::make_shared<const Settings>(std::move(settings)));
}

const std::string& Connection::address() const { return settings_->options.address; }

std::shared_ptr<grpc::Channel> Connection::NewChannel() const {
  // Without an explicit scheme, gRPC would take a host called "unix" for a scheme.
  return grpc::CreateCustomChannel("dns:///" + address(), settings_->credentials,
                                   ArgumentsFor(settings_->options));
}

void Connection::Authorize(grpc::ClientContext& context) const {
  const std::string& token = settings_->options.token;
  if (!token.empty()) context.AddMetadata("authorization", "Bearer " + token);
}

absl::Status Connection::Explain(const grpc::Status& status) const {
  const auto code = static_cast<absl::StatusCode>(status.error_code());
  const std::string message = EscapeHidden(status.error_message());
  if (code == absl::StatusCode::kDeadlineExceeded) {
    return {code, absl::StrFormat("the server at %s did not answer in time", address())};
  }
  if (code == absl::StatusCode::kUnimplemented && message.empty()) {
    return {code, absl::StrFormat("the server at %s does not have this call", address())};
  }
  if (code != absl::StatusCode::kUnavailable) return {code, message};

  // gRPC ends its account of a failed connection with the cause.
  const bool unconnected = message.starts_with("failed to connect");
  const size_t last = message.rfind(": ");
  const std::string cause =
      unconnected && last != std::string::npos ? message.substr(last + 2) : message;
  const char* hint = "";
  if (absl::StrContains(cause, "refused")) {
    hint = " (is wayfix-server running there?)";
  } else if (cause.starts_with("empty address list") && settings_->options.tls) {
    hint = " (check that the key belongs to the certificate)";
  } else if (unconnected) {
    hint = settings_->options.tls ? " (check the certificates, and that the server uses TLS)"
                                  : " (check the port, and whether the server wants TLS)";
  }
  return {code, absl::StrFormat("cannot reach the server at %s: %s%s", address(), cause, hint)};
}

}  // namespace wayfix
