#include "server/sessions/evictor.h"

#include "server/runtime/log.h"
#include "server/runtime/process.h"

namespace wayfix {
namespace {

// Gives the strands of evicted sessions time to drop their last references.
constexpr absl::Duration kTrimDelay = absl::Milliseconds(250);

}  // namespace

absl::Status Evictor::Admit(const std::string& vehicle, const std::shared_ptr<Session>& session) {
  const size_t limit = context_.config.limits.max_sessions;
  if (residents_.Put(vehicle, session, limit)) return absl::OkStatus();

  std::multimap<absl::Time, std::string> by_last_use;
  for (const auto& [other, resident] : residents_.All()) {
    const absl::Time idle_since = resident->idle_since();
    if (idle_since != absl::InfiniteFuture()) by_last_use.emplace(idle_since, other);
  }
  for (const auto& [idle_since, other] : by_last_use) {
    if (Evict(other, SteadyNow()) && residents_.Put(vehicle, session, limit))
      return absl::OkStatus();
  }
  return context_.metrics.Exceeded(Limit::kMaxSessions, limit, "one more session");
}

void Evictor::EvictIdle() {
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
  if (evicted) context_.call_pool.PostAfter(kTrimDelay, TrimMemory);
}

bool Evictor::Evict(const std::string& vehicle, absl::Time idle_before, bool even_if_unwritten) {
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

}  // namespace wayfix
