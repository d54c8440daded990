#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <string>

#include "absl/synchronization/mutex.h"
#include "server/closing/drive_closer.h"
#include "server/runtime/pool.h"

namespace wayfix {
namespace v1 {
class Session;
}

class EventLog;
class Metrics;
class Store;

// Closes the loops of all drives: in the background as they go on, and when a result is asked for.
// A result depends on the drive's submaps alone, so what is held here is only a cache. Thread-safe.
class Closers {
 public:
  // `max_bytes` bounds the submaps that are held for drives that nobody is asking about.
  Closers(Store* store, EventLog* events, Metrics* metrics, size_t max_bytes = size_t{128} << 20);
  ~Closers();

  // Has the submaps after the first `known` searched on spare CPU, and their closures recorded as
  // events. Returns at once.
  void Follow(const v1::Session& summary, SubmapView view, int64_t known);

  // Waits until the search has caught up with `view`, and returns a copy of its state.
  absl::StatusOr<DriveCloser> Close(const std::string& session_id, const SubmapView& view);

  size_t bytes() const;

 private:
  struct Drive;

  std::shared_ptr<Drive> Find(const std::string& session_id);
  void WorkOn(const std::shared_ptr<Drive>& drive);
  // Adds the view's finished submaps that the drive's closer lacks. The caller holds its mutex.
  absl::Status CatchUp(Drive& drive, const SubmapView& view, bool gives_way);
  absl::Status AddNext(Drive& drive, const SubmapView& view);
  void Report(Drive& drive);
  absl::StatusOr<std::string> Read(const SubmapView& view, int64_t number);
  // Drops the closers that were used longest ago, while all are above the limit.
  void Trim();

  Store& store_;
  EventLog& events_;
  Metrics& metrics_;
  const size_t max_bytes_;
  std::atomic<bool> stopping_ = false;
  mutable absl::Mutex mutex_;
  std::map<std::string, std::shared_ptr<Drive>> drives_ ABSL_GUARDED_BY(mutex_);
  Pool pool_;
};

}  // namespace wayfix
