#include "server/grpc/grpc_server.h"

#include <grpc/support/log.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/grpcpp.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/security/server_credentials.h>

#include "server/grpc/services.h"
#include "server/ingest/incoming_stream.h"
#include "server/runtime/log.h"
#include "server/sessions/sessions.h"

namespace wayfix {
namespace {

std::shared_ptr<grpc::ServerCredentials> MakeCredentials(const std::optional<HttpTls>& tls) {
  if (!tls) return grpc::InsecureServerCredentials();
  grpc::SslServerCredentialsOptions options(
      tls->client_ca.empty() ? GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE
                             : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_root_certs = tls->client_ca;
  options.pem_key_cert_pairs.push_back({tls->private_key, tls->certificate_chain});
  return grpc::SslServerCredentials(options);
}

// Within what gRPC's arguments can hold.
absl::Duration VehicleTimeout(const ServerConfig& config) {
  return std::min(config.vehicle_timeout, absl::Hours(24));
}

void Tune(const ServerConfig& config, grpc::ServerBuilder& builder) {
  // With room to spare, so that a chunk somewhat too large is refused by the limit's name.
  builder.SetMaxReceiveMessageSize(static_cast<int>(config.limits.max_chunk_bytes + (12 << 20)));
  // By default a second server would bind the same port, and silently take half of the vehicles.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, 4096);
  // Cellular links drop without closing the socket, so both sides may send keepalive pings.
  const auto timeout_ms = static_cast<int>(absl::ToInt64Milliseconds(VehicleTimeout(config)));
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, timeout_ms / 3);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, timeout_ms * 2 / 3);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
}

class RunningServer final : public GrpcServer {
 public:
  absl::Status Listen(const GrpcBackends& backends, const std::optional<HttpTls>& tls) {
    SessionContext& context = backends.sessions->context();
    const CallContext calls{backends.access, &context.metrics, &context.call_pool};
    const auto open_session = std::bind_front(&SessionOpener::Open, &backends.sessions->opener());
    services_.push_back(
        MakeVehicleService({backends.access, &context.metrics, &context.open_pool, open_session},
                           VehicleTimeout(context.config)));
    services_.push_back(MakeFleetService(calls, backends.fleet));
    services_.push_back(MakeMapService(calls, backends.maps));

    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    Tune(context.config, builder);
    builder.AddListeningPort(context.config.listen, MakeCredentials(tls), &port_);
    for (const auto& service : services_) builder.RegisterService(service.get());
    server_ = builder.BuildAndStart();
    if (!server_) {
      return absl::UnavailableError("cannot listen for gRPC on " + context.config.listen +
                                    ": the port is in use, or the address is not this machine's");
    }
    for (const char* name : {"VehicleService", "FleetService", "MapService"}) {
      server_->GetHealthCheckService()->SetServingStatus(std::string("wayfix.v1.") + name, true);
    }
    return absl::OkStatus();
  }

  ~RunningServer() override {
    if (server_) server_->Shutdown(std::chrono::system_clock::now() + std::chrono::seconds(1));
  }

  int port() const override { return port_; }
  void SetServing(bool serving) override {
    server_->GetHealthCheckService()->SetServingStatus(serving);
  }

 private:
  std::vector<std::unique_ptr<grpc::Service>> services_;
  std::unique_ptr<grpc::Server> server_;
  int port_ = 0;
};

}  // namespace

grpc::Status ToGrpc(const absl::Status& status) {
  // The message travels in a header, and too long a one would hide the status itself.
  constexpr size_t kMaxMessageBytes = 1024;
  return {static_cast<grpc::StatusCode>(status.code()),
          std::string(status.message().substr(0, kMaxMessageBytes))};
}

std::string Authorization(const grpc::CallbackServerContext& rpc) {
  const auto found = rpc.client_metadata().find("authorization");
  if (found == rpc.client_metadata().end()) return "";
  return {found->second.data(), found->second.size()};
}

absl::StatusOr<std::unique_ptr<GrpcServer>> GrpcServer::Start(const GrpcBackends& backends,
                                                              const std::optional<HttpTls>& tls) {
#if !defined(GRPC_CPP_VERSION_MINOR) || \
    GRPC_CPP_VERSION_MINOR < 65  // Later ones log through Abseil.
  gpr_set_log_function([](gpr_log_func_args* entry) {
    Log(entry->severity == GPR_LOG_SEVERITY_ERROR ? LogLevel::kWarning : LogLevel::kDebug,
        "gRPC reports", {{"detail", entry->message}});
  });
#endif
  auto server = std::make_unique<RunningServer>();
  if (absl::Status status = server->Listen(backends, tls); !status.ok()) return status;
  return server;
}

}  // namespace wayfix
