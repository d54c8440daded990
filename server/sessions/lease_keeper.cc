#include "server/sessions/lease_keeper.h"

#include "absl/container/flat_hash_set.h"
#include "core/base/status.h"
#include "server/runtime/log.h"

namespace wayfix {
namespace {

// How long other replicas treat this one as alive after a heartbeat. Correctness does not depend on
// it, because the store refuses every write that carries an outdated fence.
constexpr absl::Duration kLeaseLifetime = absl::Seconds(5);

// What to tell the stream of a session whose lease is void.
absl::Status WhyLost(Store& store, const v1::Session& summary) {
  const absl::StatusOr<SessionRecord> record = store.GetSession(summary.vehicle_id());
  if (absl::IsNotFound(record.status())) return SessionDeleted();
  if (record.ok() && StoredSessionId(*record) != summary.session_id()) return TakenOver();
  return absl::UnavailableError("the session has moved to another replica");
}

}  // namespace

absl::Status SessionDeleted() { return absl::AbortedError("the session has been deleted"); }

absl::Status LeaseKeeper::Renew() {
  // Read the fences first: a lease acquired during the heartbeat may be missing from its answer,
  // and must not count as lost.
  std::vector<std::pair<std::shared_ptr<Session>, int64_t>> fences;
  for (const auto& [vehicle, session] : residents_.All()) {
    fences.emplace_back(session, session->writer().fence());
  }
  WAYFIX_ASSIGN_OR_RETURN(
      const std::vector<Lease> leases,
      context_.store.Heartbeat({.id = context_.replica_id, .address = context_.replica_name},
                               kLeaseLifetime));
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

absl::Status LeaseKeeper::Heartbeat() {
  absl::Status status = Renew();
  // From SQLite, Unavailable only means busy, so callers should still try it.
  context_.store_answers = !absl::IsUnavailable(status) || !context_.config.has_replicas();
  if (store_up_.exchange(status.ok()) != status.ok()) {
    if (status.ok()) {
      Log(LogLevel::kInfo, "the store is back");
    } else {
      Log(LogLevel::kError, "the store takes no writes", {{"error", status}});
    }
  }
  return status;
}

}  // namespace wayfix
