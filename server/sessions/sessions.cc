// The work that goes by the clock: leases, eviction, retention, and at last the drain.

#include "absl/container/flat_hash_set.h"
#include "core/base/status.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"
#include "server/sessions/sessions.h"

namespace wayfix {
namespace {

// It only decides when other replicas stop waiting for this one. Safety rests on the fences.
constexpr absl::Duration kLeaseLifetime = absl::Seconds(5);
// After a freeze this long, the sockets may hold `open` messages that vehicles gave up on long ago.
constexpr absl::Duration kFreeze = absl::Seconds(2);
constexpr absl::Duration kWaitAfterFreeze = absl::Milliseconds(500);

// What to tell the stream of a session whose lease is void.
absl::Status WhyLost(Store& store, const v1::Session& summary) {
  const absl::StatusOr<SessionRecord> record = store.GetSession(summary.vehicle_id());
  if (absl::IsNotFound(record.status())) return SessionDeleted();
  if (record.ok() && StoredSessionId(*record) != summary.session_id()) return TakenOver();
  return absl::UnavailableError("the session has moved to another replica");
}

}  // namespace

absl::Status Sessions::Begin(const std::string& replica) {
  replica_ = replica;
  // On a full disk the server still starts: it tracks, and its sessions can be read.
  if (absl::Status status = RenewLeases(); !status.ok() && !absl::IsResourceExhausted(status)) {
    return status;
  }
  begun_ = true;
  return absl::OkStatus();
}

void Sessions::Tick() {
  {
    const absl::Time now = SteadyNow();
    const absl::MutexLock lock(&mutex_);
    if (now - last_tick_ > kFreeze) woke_at_ = now;
    last_tick_ = now;
  }
  for (const auto& [vehicle, session] : residents_.All()) session->Tick();
}

absl::Status Sessions::Readiness() const {
  if (!begun_) return absl::UnavailableError("the server is starting");
  if (draining_) return absl::UnavailableError("the server is draining");
  if (!context_.config.has_replicas()) return absl::OkStatus();
  const absl::Time now = SteadyNow();
  const absl::MutexLock lock(&mutex_);
  if (now - last_tick_ > kFreeze || now - woke_at_ < kWaitAfterFreeze) {
    return absl::UnavailableError("the server has just been frozen");
  }
  return absl::OkStatus();
}

void Sessions::Heartbeat() {
  const absl::Status status = RenewLeases();
  // An embedded store is never away, only busy.
  context_.store_answers = !absl::IsUnavailable(status) || !context_.config.has_replicas();
  if (store_up_.exchange(status.ok()) != status.ok()) {
    if (status.ok()) {
      Log(LogLevel::kInfo, "the store is back");
    } else {
      Log(LogLevel::kError, "the store takes no writes", {{"error", status}});
    }
  }
  if (status.ok() && context_.config.has_replicas()) TakeCommands();
}

absl::Status Sessions::RenewLeases() {
  // Only a lease that was there before the question can be missing from the answer.
  std::vector<std::pair<std::shared_ptr<Session>, int64_t>> fences;
  for (const auto& [vehicle, session] : residents_.All()) {
    fences.emplace_back(session, session->writer().fence());
  }
  WAYFIX_ASSIGN_OR_RETURN(
      const std::vector<Lease> leases,
      context_.store.Heartbeat({.id = context_.replica_id, .address = replica_}, kLeaseLifetime));
  absl::flat_hash_set<int64_t> held;
  for (const Lease& lease : leases) held.insert(lease.fence);

  for (const auto& [session, fence] : fences) {
    if (!session->writer().lost() && (fence == 0 || held.contains(fence))) continue;
    const SummaryPtr summary = session->journal().summary();
    if (!residents_.Remove(summary->vehicle_id(), session)) continue;
    const absl::Status why = WhyLost(context_.store, *summary);
    session->Abandon(why);
    Log(LogLevel::kInfo, "lease lost", {{"vehicle", summary->vehicle_id()}, {"reason", why}});
  }
  return absl::OkStatus();
}

bool Sessions::Evict(const std::string& vehicle, absl::Time idle_before, bool even_if_unwritten) {
  const Residents::Claim claim = residents_.TryClaim(vehicle);
  const std::shared_ptr<Session> session = claim ? residents_.Find(vehicle) : nullptr;
  if (!session || session->idle_since() > idle_before) return false;
  if (!session->settled() && !even_if_unwritten) return false;
  residents_.Remove(vehicle, session);
  session->Abandon(absl::OkStatus());
  session->writer().Release();
  Log(LogLevel::kDebug, "session evicted", {{"vehicle", vehicle}});
  return true;
}

void Sessions::Sweep() {
  const ServerConfig& config = context_.config;
  const absl::Time now = SteadyNow();
  bool evicted = false;
  for (const auto& [vehicle, session] : residents_.All()) {
    const bool finished = session->journal().summary()->state() == v1::SESSION_STATE_FINISHED;
    if (session->idle_since() < now - config.retention) {
      evicted |= Evict(vehicle, now - config.retention, /*even_if_unwritten=*/true);
    } else if (session->idle_since() < now && context_.store_answers) {
      evicted |= Evict(vehicle, finished ? now : now - config.idle_timeout);
    }
  }
  if (evicted) context_.call_pool.PostAfter(kTickInterval, TrimMemory);

  if (now < next_expiry_ || !context_.store_answers) return;
  next_expiry_ = now + std::min(config.retention / 10, absl::Minutes(1));
  context_.store.ExpireDrafts(absl::Hours(1)).IgnoreError();
  const auto expired = context_.store.ExpireSessions(config.retention);
  if (!expired.ok()) return;
  for (const std::string& vehicle : *expired) {
    residents_.Remove(vehicle, nullptr);
    Log(LogLevel::kInfo, "session expired", {{"vehicle", vehicle}});
  }
}

size_t Sessions::Drain(absl::Duration timeout) {
  draining_ = true;
  struct Countdown {
    absl::Mutex mutex;
    size_t left = 0;
  };
  const Residents::Map sessions = residents_.All();
  const auto countdown = std::make_shared<Countdown>();
  countdown->left = sessions.size();
  for (const auto& [vehicle, session] : sessions) {
    session->Drain(Readiness(), [countdown] {
      const absl::MutexLock lock(&countdown->mutex);
      --countdown->left;
    });
  }
  {
    const auto all_done = [&] { return countdown->left == 0; };
    const absl::MutexLock lock(&countdown->mutex);
    countdown->mutex.AwaitWithTimeout(absl::Condition(&all_done), timeout);
  }
  return std::ranges::count_if(sessions, [](const auto& entry) {
    const SummaryPtr summary = entry.second->journal().summary();
    return summary->durable_sequence() < summary->sequence();
  });
}

ServerState Sessions::Describe() {
  ServerState state{.resident_sessions = residents_.size(),
                    .max_sessions = context_.config.limits.max_sessions,
                    .store_up = store_up_};
  for (auto& [vehicle, summary] : directory_.List(absl::Seconds(1))) {
    if (!context_.config.has_replicas() || summary->replica() == replica()) {
      state.sessions.push_back(std::move(summary));
    }
  }
  return state;
}

}  // namespace wayfix
