#pragma once

#include <memory>
#include <string>

#include "server/sessions/context.h"
#include "server/sessions/residents.h"

namespace wayfix {

// Bounds the sessions in memory. An evicted session stays in the store, and can be resumed from
// there. Thread-safe. Calls may wait for the store.
class Evictor {
 public:
  Evictor(SessionContext* context, Residents* residents)
      : context_(*context), residents_(*residents) {}

  // Makes `session` the vehicle's resident one. At limits.max_sessions it evicts the session that
  // has been idle longest, and returns ResourceExhausted if none can go. The caller holds the
  // vehicle's claim.
  absl::Status Admit(const std::string& vehicle, const std::shared_ptr<Session>& session);
  // Evicts the sessions that have finished, or have had no stream for the idle timeout.
  void EvictIdle();

 private:
  // Returns false if the session is in use, was used after `idle_before`, or has changes that are
  // not stored, unless `even_if_unwritten`.
  bool Evict(const std::string& vehicle, absl::Time idle_before, bool even_if_unwritten = false);

  SessionContext& context_;
  Residents& residents_;
};

}  // namespace wayfix
