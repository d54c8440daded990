#include "client/sdk/link_errors.h"

#include <algorithm>
#include <initializer_list>
#include <string_view>

#include "absl/strings/ascii.h"
#include "client/sdk/calls.h"
#include "wayfix/v1/fleet.grpc.pb.h"

namespace wayfix {
namespace {

// gRPC gives every failure to connect the same code, so only its words tell them apart.
bool Mentions(const absl::Status& status, std::initializer_list<std::string_view> phrases) {
  std::string message = absl::AsciiStrToLower(status.message());
  std::ranges::replace(message, '_', ' ');
  return std::ranges::any_of(
      phrases, [&](std::string_view phrase) { return message.find(phrase) != std::string::npos; });
}

bool DistrustsCertificate(const absl::Status& status) {
  return Mentions(status, {"certificate verify failed", "peer certificate", "verification check"});
}

// Asks for a name that no certificate has. Only a TLS server gets as far as being distrusted.
bool SpeaksTls(const std::string& address) {
  const auto probe = Connection::Create({.address = address, .tls_server_name = "probe.invalid"});
  if (!probe.ok()) return false;
  using Stub = v1::FleetService::Stub;
  Stub stub(probe->NewChannel());
  return DistrustsCertificate(
      Call(*probe, stub, &Stub::GetServerInfo, v1::GetServerInfoRequest(), absl::Seconds(2))
          .status());
}

}  // namespace

// Through a proxy, a server that dies shows as a reset stream, which has one of the other codes.
bool IsLostLink(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsCancelled(status) || absl::IsInternal(status) ||
         absl::IsUnknown(status);
}

bool IsMisconfigured(const Connection& connection, const absl::Status& status) {
  // An empty address list is how gRPC reports a key that does not fit its certificate.
  if (DistrustsCertificate(status) ||
      Mentions(status, {"wrong version number", "http1.x", " alert ", "empty address list",
                        "security handshaker"})) {
    return true;
  }
  // A TLS server hangs up on a client without TLS or without the right certificate. So does a proxy
  // whose server has not started.
  return Mentions(status, {"socket closed", "reset by peer", "broken pipe"}) &&
         SpeaksTls(connection.address());
}

}  // namespace wayfix
