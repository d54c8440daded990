#include "server/app/serve.h"

#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <iostream>

#include "absl/strings/str_cat.h"
#include "absl/synchronization/mutex.h"
#include "core/base/status.h"
#include "server/access/access.h"
#include "server/app/exposure.h"
#include "server/fleet/fleet.h"
#include "server/fleet/map_sources.h"
#include "server/grpc/grpc_server.h"
#include "server/maps/saved_maps.h"
#include "server/maps/tile_cache.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"
#include "server/sessions/sessions.h"
#include "server/store/startup.h"
#include "server/web/site.h"

namespace wayfix {
namespace {

constexpr int kOpenThreads = 4;
constexpr int kCallThreads = 8;

// More threads than cores, so that one vehicle's slow scan does not block the quick scans of
// others.
int OdometryThreads(const ServerConfig& config) {
  if (config.threads > 0) return static_cast<int>(config.threads);
  return std::max(4, static_cast<int>(2 * UsableCores()));
}

// SQLite has one writer at a time, and more threads would only time out on each other.
int StoreThreads(const ServerConfig& config) { return config.has_replicas() ? 4 : 1; }

std::string ReplicaName(const ServerConfig& config, int port) {
  if (!config.replica.empty()) return config.replica;
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  return absl::StrCat(host.data(), ":", port);
}

class Server {
 public:
  Server(const ServerConfig& config, std::unique_ptr<Store> store)
      : config_(config), store_(std::move(store)) {}

  // Stops each part before the pools that it may be waiting for.
  ~Server() {
    http_.reset();
    grpc_.reset();
    maps_.Stop();
    for (Pool* pool :
         {&upkeep_pool_, &call_pool_, &open_pool_, &store_pool_, &spare_pool_, &odometry_pool_}) {
      pool->Stop();
    }
    if (context_.store_answers) events_.FlushAll().IgnoreError();
    // Other replicas need not wait for this one's leases to lapse.
    if (context_.store_answers && config_.has_replicas()) {
      store_->Heartbeat({context_.replica_id}, absl::ZeroDuration()).IgnoreError();
    }
  }

  absl::Status Start() {
    WAYFIX_RETURN_IF_ERROR(access_.Reload());
    if (access_.tokens_required() &&
        store_->ListTokens().value_or(std::vector<TokenRecord>(1)).empty()) {
      Log(LogLevel::kWarning,
          "access control is on and there is no token, so every call is refused: make one with "
          "'wayfix-server token create', or run 'wayfix-server token off'");
    }
    WAYFIX_RETURN_IF_ERROR(CheckExposure(config_, access_.tokens_required()));
    WAYFIX_ASSIGN_OR_RETURN(const std::optional<HttpTls> tls, ReadTls(config_));
    WAYFIX_ASSIGN_OR_RETURN(http_, StartHttp(tls));
    WAYFIX_ASSIGN_OR_RETURN(grpc_, GrpcServer::Start({&access_, &sessions_, &fleet_, &maps_}, tls));
    fleet_.set_grpc_port(grpc_->port());
    WAYFIX_RETURN_IF_ERROR(sessions_.Begin(ReplicaName(config_, grpc_->port())));

    const absl::Duration beat = absl::Milliseconds(config_.has_replicas() ? 500 : 2000);
    upkeep_pool_.Repeat(Sessions::kTickInterval, [this] { sessions_.Tick(); });
    upkeep_pool_.Repeat(beat, [this] { sessions_.Heartbeat(); });
    upkeep_pool_.Repeat(absl::Milliseconds(500), [this] { sessions_.Sweep(); });
    upkeep_pool_.Repeat(absl::Milliseconds(500), [this] { sessions_.Tidy(); });
    upkeep_pool_.Repeat(absl::Milliseconds(250), [this] {
      if (context_.store_answers) events_.Flush().IgnoreError();
    });
    upkeep_pool_.Repeat(absl::Milliseconds(500), [this] { access_.Reload().IgnoreError(); });

    const std::string grpc = absl::StrCat(HostOf(config_.listen), ":", grpc_->port());
    const std::string http = absl::StrCat(HostOf(config_.http), ":", http_->port());
    Log(LogLevel::kInfo, "serving",
        {{"version", WAYFIX_SERVER_VERSION},
         {"replica", sessions_.replica()},
         {"grpc", grpc},
         {"dashboard", (tls ? "https://" : "http://") + http},
         {"store", config_.has_replicas() ? "postgresql" : config_.store_url()},
         {"tokens", access_.tokens_required() ? "required" : "off"}});
    std::cout << "wayfix-server ready grpc=" << grpc << " http=" << http << '\n' << std::flush;
    return absl::OkStatus();
  }

  void Drain() {
    grpc_->SetServing(false);
    const size_t unwritten = sessions_.Drain(config_.drain_timeout);
    Log(unwritten == 0 ? LogLevel::kInfo : LogLevel::kError, "drained",
        {{"sessions_not_durable", unwritten}});
  }

 private:
  absl::StatusOr<std::unique_ptr<HttpServer>> StartHttp(const std::optional<HttpTls>& tls) {
    const auto render_metrics = [this] {
      ServerState state = sessions_.Describe();
      state.watchers = fleet_.watchers();
      state.map_cache_bytes = tiles_.usage().bytes;
      state.map_tile_loads = tiles_.usage().loads;
      state.closing_bytes = closers_.bytes();
      return metrics_.Render(state);
    };
    return HttpServer::Start(
        {.address = config_.http,
         .tls = tls,
         .limits = config_.http_limits,
         .on_refusal = [this](std::string_view limit) { metrics_.CountRefusal(limit); }},
        MakeSite({.readiness = [this] { return sessions_.readiness().Check(); },
                  .metrics = render_metrics,
                  .on_error = [this](const absl::Status& error) { metrics_.CountDenial(error); },
                  .access = &access_,
                  .fleet = &fleet_,
                  .maps = &maps_,
                  .connections = &http_connections_,
                  .on_loopback = IsLoopback(config_.http),
                  .allowed_hosts = config_.allowed_hosts}));
  }

  const ServerConfig& config_;
  const std::unique_ptr<Store> store_;
  Metrics metrics_;
  Access access_{store_.get()};
  TileCache tiles_{store_.get()};
  EventLog events_{store_.get(), &metrics_};
  Closers closers_{store_.get(), &events_, &metrics_};
  Slots http_connections_{Limit::kMaxHttpConnections, config_.http_limits.max_connections};
  // Declared first, so destroyed last: tasks left in the other pools may hold its strands.
  Pool odometry_pool_{"odometry", OdometryThreads(config_)};
  Pool store_pool_{"store", StoreThreads(config_)};
  Pool spare_pool_{"spare", StoreThreads(config_), /*niceness=*/10};
  Pool open_pool_{"open", kOpenThreads};
  Pool call_pool_{"call", kCallThreads};
  Pool upkeep_pool_{"upkeep", 6};  // One for each periodic task.
  SessionContext context_{{.config = config_,
                           .store = *store_,
                           .metrics = metrics_,
                           .store_pool = store_pool_,
                           .spare_pool = spare_pool_,
                           .replica_id = NewSessionId(),
                           .store_events = [this] { events_.Flush().IgnoreError(); }},
                          tiles_,
                          events_,
                          closers_,
                          odometry_pool_,
                          open_pool_,
                          call_pool_};
  Sessions sessions_{&context_};
  Fleet fleet_{&sessions_, &access_};
  SavedMaps maps_{
      store_.get(),
      MapSourcesOf(&sessions_.commands()),
      [this](v1::Event event) { events_.Record(std::move(event)); },
      {config_.limits.max_map_points, static_cast<int>(config_.limits.max_map_transfers)}};
  std::unique_ptr<GrpcServer> grpc_;
  std::unique_ptr<HttpServer> http_;
};

void StartLog(const ServerConfig& config) {
  const std::string& level = config.log_level;
  ConfigureLog(level == "debug"     ? LogLevel::kDebug
               : level == "info"    ? LogLevel::kInfo
               : level == "warning" ? LogLevel::kWarning
                                    : LogLevel::kError,
               config.log_format == "auto" ? !isatty(STDERR_FILENO) : config.log_format == "json");
}

// Each vehicle needs a file descriptor, and the usual soft limit is 1,024.
void RaiseFileLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

absl::StatusOr<std::unique_ptr<Store>> OpenStore(const ServerConfig& config) {
  const int connections = config.has_replicas() ? static_cast<int>(config.store_connections)
                                                : 2 * StoreThreads(config) + kOpenThreads + 4;
  StoreOptions options{.url = config.store_url(),
                       .max_connections = connections,
                       .max_bytes = static_cast<int64_t>(config.max_store_bytes)};
  // The log counts against neither limit, so it is kept small beside them.
  for (const size_t limit : {config.max_store_bytes, config.store_budget_bytes}) {
    if (limit > 0) options.log_bytes = std::min<int64_t>(options.log_bytes, limit / 4);
  }
  // Opening comes first, so that the store of a newer release is left alone. It is closed again
  // because NeedsRebuild closes a descriptor of the file, which would drop its locks.
  WAYFIX_RETURN_IF_ERROR(Store::Open(options).status());
  if (NeedsRebuild(options.url).value_or(false)) {
    Log(LogLevel::kInfo, "rebuilding the store, so that it can shrink");
    if (const absl::Status status = RebuildStore(options.url); !status.ok()) {
      Log(LogLevel::kWarning,
          "the store stays as it is, and reuses deleted space without shrinking",
          {{"error", status}});
    }
  }
  return Store::Open(options);
}

}  // namespace

absl::Status Serve(const ServerConfig& config) {
  ReturnLargeBlocks();
  // Every thread inherits the mask, so only sigwait sees these.
  sigset_t stop_signals;
  sigemptyset(&stop_signals);
  for (const int signal : {SIGINT, SIGTERM}) sigaddset(&stop_signals, signal);
  pthread_sigmask(SIG_BLOCK, &stop_signals, nullptr);
  for (const int signal : {SIGPIPE, SIGXFSZ}) std::signal(signal, SIG_IGN);
  // Debian's Abseil is a debug build, whose deadlock detector tracks every lock and aborts on a
  // possible cycle.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  RaiseFileLimit();
  StartLog(config);

  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<void> lock, LockStore(config.store_url()));
  WAYFIX_ASSIGN_OR_RETURN(std::unique_ptr<Store> store, OpenStore(config));
  Server server(config, std::move(store));
  WAYFIX_RETURN_IF_ERROR(server.Start());
  int signal = 0;
  sigwait(&stop_signals, &signal);
  Log(LogLevel::kInfo, "draining", {{"signal", signal}});
  server.Drain();
  return absl::OkStatus();
}

}  // namespace wayfix
