#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace grpc {
class Channel;
class ClientContext;
class Status;
}  // namespace grpc

namespace wayfix {

struct ConnectionOptions {
  std::string address = "127.0.0.1:50051";  // HOST:PORT
  std::string token;

  // Any of the files, which are PEM, also turns TLS on.
  bool tls = false;
  std::string tls_ca_file;    // Who may have signed the server's certificate. Empty: the system's.
  std::string tls_cert_file;  // With tls_key_file, for mutual TLS.
  std::string tls_key_file;
  std::string tls_server_name;  // The name in the server's certificate, if not the address's host.

  // A link that does not answer a ping within this time counts as dropped.
  absl::Duration link_timeout = absl::Seconds(4);
};

// How to reach a server, and as whom. Cheap to copy, and thread-safe.
class Connection {
 public:
  // Checks the options and reads the files. It does not contact the server.
  static absl::StatusOr<Connection> Create(const ConnectionOptions& options);

  const std::string& address() const;

  // For calls through the generated stubs. Each channel has its own socket.
  std::shared_ptr<grpc::Channel> NewChannel() const;
  // Adds the token to a call.
  void Authorize(grpc::ClientContext& context) const;
  // The same code, with a message that says what to check when the server was not reached.
  absl::Status Explain(const grpc::Status& status) const;

 private:
  struct Settings;
  explicit Connection(std::shared_ptr<const Settings> settings) : settings_(std::move(settings)) {}

  std::shared_ptr<const Settings> settings_;
};

}  // namespace wayfix
