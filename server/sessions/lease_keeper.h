#pragma once

#include <atomic>

#include "server/sessions/context.h"
#include "server/sessions/residents.h"

namespace wayfix {

// Keeps this server's leases alive, and drops the sessions whose lease has passed to another
// replica. Thread-safe. Calls wait for the store.
class LeaseKeeper {
 public:
  LeaseKeeper(SessionContext* context, Residents* residents)
      : context_(*context), residents_(*residents) {}

  // Renews the leases. A session that has lost its lease leaves memory, and its stream is told why.
  absl::Status Renew();
  // The periodic Renew. It also sets the context's `store_answers`, and logs when the store stops
  // or starts taking writes.
  absl::Status Heartbeat();

  // Whether the last heartbeat was written. Does not block.
  bool store_up() const { return store_up_; }

 private:
  SessionContext& context_;
  Residents& residents_;
  std::atomic<bool> store_up_ = true;
};

// What a stream is told when its session has been deleted.
absl::Status SessionDeleted();

}  // namespace wayfix
