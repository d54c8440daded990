#pragma once

#include "absl/synchronization/mutex.h"
#include "server/sessions/context.h"
#include "server/sessions/residents.h"

namespace wayfix {

// Deletes from the store by age and by size. Calls wait for the store.
class Retention {
 public:
  Retention(SessionContext* context, Residents* residents)
      : context_(*context), residents_(*residents) {}

  // Call these two often, from one thread. They limit by themselves how often they go to the store.

  // Deletes the drives and events whose retention has ended, and abandoned drafts of maps.
  void DeleteExpired();
  // Deletes the oldest finished drives while the store is over its budget.
  void KeepBudget();

  // The last that could be read, if the store is away. Thread-safe.
  StoreSize ReadSize();

 private:
  void NoteDeleted(const DriveName& name, const std::string& cause);

  SessionContext& context_;
  Residents& residents_;
  absl::Time next_expiry_ = absl::InfinitePast();
  absl::Time next_budget_check_ = absl::InfinitePast();
  bool stuck_over_budget_ = false;

  absl::Mutex mutex_;
  StoreSize size_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace wayfix
