#pragma once

#include "server/sessions/context.h"
#include "server/sessions/residents.h"

namespace wayfix {

// Deletes the stored sessions whose retention time has ended, and abandoned drafts of maps. Not
// thread-safe.
class Retention {
 public:
  Retention(SessionContext* context, Residents* residents)
      : context_(*context), residents_(*residents) {}

  // Call often: it limits by itself how often it goes to the store, and waits for it then.
  void DeleteExpired();

 private:
  SessionContext& context_;
  Residents& residents_;
  absl::Time next_expiry_ = absl::InfinitePast();
};

}  // namespace wayfix
