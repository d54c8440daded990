#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "server/events/flap_damper.h"
#include "server/store/records.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix {

class Metrics;
class Store;

// An event of that drive, at its newest pose.
v1::Event EventOf(const v1::Session& summary, v1::EventKind kind, const std::string& cause);

// Logs and counts events at once, and stores them in the background. Thread-safe. Only Flush
// blocks.
class EventLog {
 public:
  EventLog(Store* store, Metrics* metrics) : store_(*store), metrics_(*metrics) {}

  // An event without a time happens now. Of events with the same `key`, only the first is stored.
  void Record(v1::Event event, std::string key = "");
  // The same for a change of a drive's state, which may flap.
  void RecordChange(const std::string& session_id, v1::Event event, std::string key = "");
  // Records the changes of a drive that were held back because they flapped.
  void EndDrive(const std::string& session_id);

  // Stores the events so far. What an error leaves is tried again by the next call.
  absl::Status Flush();
  // The same for a server that stops, with all that was held back.
  absl::Status FlushAll();

 private:
  void Publish(const Occurrence& occurrence) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status FlushDue(absl::Time now);

  Store& store_;
  Metrics& metrics_;
  absl::Mutex flush_mutex_;  // Held across a write to the store.
  absl::Mutex mutex_ ABSL_ACQUIRED_AFTER(flush_mutex_);
  FlapDamper damper_ ABSL_GUARDED_BY(mutex_);
  std::vector<EventRecord> unstored_ ABSL_GUARDED_BY(mutex_);
};

absl::StatusOr<v1::Event> ToEvent(const EventRecord& record);

}  // namespace wayfix
