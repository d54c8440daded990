#include "server/sessions/sessions.h"

#include <algorithm>

namespace wayfix {

absl::Status Sessions::Begin(const std::string& replica) {
  context_.replica_name = replica;
  // On a full disk the server still starts: it tracks, and its sessions can be read.
  if (absl::Status status = leases_.Renew(); !status.ok() && !absl::IsResourceExhausted(status)) {
    return status;
  }
  readiness_.NoteStarted();
  return absl::OkStatus();
}

void Sessions::Tick() {
  readiness_.Tick();
  for (const auto& [vehicle, session] : residents_.All()) session->Tick();
}

void Sessions::Heartbeat() {
  if (leases_.Heartbeat().ok() && context_.config.has_replicas()) commands_.TakeForwarded();
}

void Sessions::Sweep() { evictor_.EvictIdle(); }

void Sessions::Tidy() {
  if (!context_.store_answers) return;
  archiver_.ArchiveSome();
  retention_.DeleteExpired();
  retention_.KeepBudget();
  context_.store.ReturnFreeSpace().IgnoreError();
}

size_t Sessions::Drain(absl::Duration timeout) {
  readiness_.NoteDraining();
  struct Countdown {
    absl::Mutex mutex;
    size_t left = 0;
  };
  const Residents::Map sessions = residents_.All();
  const auto countdown = std::make_shared<Countdown>();
  countdown->left = sessions.size();
  for (const auto& [vehicle, session] : sessions) {
    session->Drain(readiness_.Check(), [countdown] {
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
                    .store_up = leases_.store_up()};
  const StoreSize size = retention_.ReadSize();
  state.store_bytes = size.on_disk;
  state.store_used_bytes = size.in_use;
  state.store_budget_bytes = context_.config.store_budget_bytes;
  if (size.free) state.store_free_bytes = *size.free;
  for (auto& [vehicle, summary] : directory_.List(absl::Seconds(1))) {
    if (!context_.config.has_replicas() || summary->replica() == replica()) {
      state.sessions.push_back(std::move(summary));
    }
  }
  return state;
}

}  // namespace wayfix
