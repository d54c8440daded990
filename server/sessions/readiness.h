#pragma once

#include <atomic>

#include "absl/status/status.h"
#include "absl/synchronization/mutex.h"
#include "absl/time/time.h"

namespace wayfix {

// Decides whether this server takes new streams. Thread-safe. No call blocks.
class Readiness {
 public:
  // With `has_replicas`, streams are also refused for a moment after the process was suspended.
  explicit Readiness(bool has_replicas) : has_replicas_(has_replicas) {}

  void NoteStarted() { started_ = true; }
  void NoteDraining() { draining_ = true; }
  // Call a few times a second. A long gap between two calls shows that the process was suspended.
  void Tick();

  bool started() const { return started_; }
  bool draining() const { return draining_; }
  // OK, or Unavailable with the reason why the server takes no new streams.
  absl::Status Check() const;

 private:
  const bool has_replicas_;
  std::atomic<bool> started_ = false;
  std::atomic<bool> draining_ = false;

  mutable absl::Mutex mutex_;
  absl::Time last_tick_ ABSL_GUARDED_BY(mutex_) = absl::InfiniteFuture();
  absl::Time woke_at_ ABSL_GUARDED_BY(mutex_) = absl::InfinitePast();  // From the last suspension.
};

}  // namespace wayfix
