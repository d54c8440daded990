#include "client/cli/server_flags.h"

#include <cstdlib>
#include <fstream>

#include "absl/strings/ascii.h"

namespace wayfix::cli {
namespace {

void FillFromEnvironment(const char* name, std::string& value) {
  const char* found = std::getenv(name);
  if (value.empty() && found != nullptr) value = found;
}

}  // namespace

void ServerFlags::AddTo(const Command& command) {
  const Command group = command.Group("Server");
  group.Option("--server HOST:PORT", &options.address,
               "Default: $WAYFIX_ADDRESS, or " + ConnectionOptions().address);
  group.Option("--token TOKEN", &options.token, "Default: $WAYFIX_TOKEN, which ps does not show");
  group.Option("--token-file FILE", &token_file, "Read the token from a file");
  group.Option("--tls", &options.tls, "Use TLS; the flags below imply it");
  group.Option("--tls-ca FILE", &options.tls_ca_file, "Trust this authority, not the system's");
  group.Option("--tls-cert FILE", &options.tls_cert_file, "This client's certificate");
  group.Option("--tls-key FILE", &options.tls_key_file, "That certificate's key");
  group.Option("--tls-server-name NAME", &options.tls_server_name,
               "The name in the server's certificate, if not HOST");
}

absl::StatusOr<Connection> ServerFlags::Connect() const {
  ConnectionOptions chosen = options;
  if (!token_file.empty()) {
    std::ifstream file(token_file);
    if (!std::getline(file, chosen.token)) {
      return absl::NotFoundError("cannot read a token from " + token_file);
    }
    absl::StripAsciiWhitespace(&chosen.token);
  }
  FillFromEnvironment("WAYFIX_TOKEN", chosen.token);
  FillFromEnvironment("WAYFIX_ADDRESS", chosen.address);
  if (chosen.address.empty()) chosen.address = ConnectionOptions().address;
  return Connection::Create(chosen);
}

}  // namespace wayfix::cli
