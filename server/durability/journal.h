#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "absl/synchronization/mutex.h"
#include "server/store/records.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix {

using SummaryPtr = std::shared_ptr<const v1::Session>;

// A session's latest summary, and its results that are recent or not yet in the store, for other
// threads to read. Readers poll it, so a slow one cannot block the session. Thread-safe.
class Journal {
 public:
  struct Tail {
    uint64_t floor = 0;  // Results up to this one are only in the store.
    std::vector<PoseRecord> results;
  };

  // Results up to `summary.sequence()` are in the store.
  explicit Journal(const v1::Session& summary);

  void Publish(const v1::Session& summary);
  SummaryPtr summary() const;

  // Returns false if the journal is full and had to discard a result that was never stored.
  bool Append(const v1::ScanResult& result);
  // Up to `limit` results with a sequence number above `sequence`.
  Tail After(uint64_t sequence, size_t limit) const;

  // The results up to sequence number `through` that MarkStored has not covered yet.
  std::vector<PoseRecord> Unstored(uint64_t through) const;
  void MarkStored(uint64_t through);

 private:
  std::vector<PoseRecord> Copy(uint64_t after, uint64_t through, size_t limit) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void DropOldest() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  mutable absl::Mutex mutex_;
  SummaryPtr summary_ ABSL_GUARDED_BY(mutex_);
  std::deque<PoseRecord> results_ ABSL_GUARDED_BY(mutex_);
  uint64_t floor_ ABSL_GUARDED_BY(mutex_);
  uint64_t stored_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace wayfix
