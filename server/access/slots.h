#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "server/access/caller.h"
#include "server/config/limit.h"

namespace wayfix {

// The most of a common limit that the caller's token may hold: a sixteenth for a vehicle, and half
// for a viewer or an administrator. While tokens are off, callers cannot be told apart, and it is
// the whole limit.
size_t ShareOf(const Caller& caller, size_t limit);

// A limit on things under way that all callers have in common. Each token gets its share, and the
// vehicles together leave a quarter to the operators. Thread-safe.
class Slots {
 public:
  Slots(Limit name, size_t limit) : name_(name), limit_(limit) {}

  // Holds a slot until the last copy of the pointer goes, which must be before this object does. A
  // refusal is an OverLimit error.
  absl::StatusOr<std::shared_ptr<void>> Take(const Caller& caller);
  size_t taken() const;

 private:
  const Limit name_;
  const size_t limit_;
  mutable absl::Mutex mutex_;
  size_t taken_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t taken_by_vehicles_ ABSL_GUARDED_BY(mutex_) = 0;
  std::map<std::string, size_t> by_token_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace wayfix
