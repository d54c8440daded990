#pragma once

#include <map>
#include <memory>
#include <set>
#include <string>

#include "absl/synchronization/mutex.h"
#include "server/sessions/session.h"

namespace wayfix {

// The sessions in memory, by vehicle. Thread-safe.
class Residents {
 public:
  using Map = std::map<std::string, std::shared_ptr<Session>>;
  // A lock on one vehicle, needed to open, load, change, evict or delete its session. It is
  // released with the last copy of the pointer.
  using Claim = std::shared_ptr<void>;

  Claim WaitForClaim(const std::string& vehicle);
  // Returns null if the vehicle is claimed already.
  Claim TryClaim(const std::string& vehicle);

  std::shared_ptr<Session> Find(const std::string& vehicle) const;
  Map All() const;
  size_t size() const;

  // Replaces the vehicle's session. False if that would make more than `limit`.
  bool Put(const std::string& vehicle, std::shared_ptr<Session> session, size_t limit);
  // Removes `session` if it is the vehicle's current one, and returns whether it was. Pass null to
  // record a deletion from the store alone.
  bool Remove(const std::string& vehicle, const std::shared_ptr<Session>& session);
  // Counts the calls of Remove. A listing of the store from before the last one is out of date.
  uint64_t removals() const;

 private:
  Claim MakeClaim(const std::string& vehicle) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  mutable absl::Mutex mutex_;
  Map sessions_ ABSL_GUARDED_BY(mutex_);
  std::set<std::string> claimed_ ABSL_GUARDED_BY(mutex_);
  uint64_t removals_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace wayfix
