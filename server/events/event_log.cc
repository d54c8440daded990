#include "server/events/event_log.h"

#include "absl/strings/str_replace.h"
#include "absl/time/clock.h"
#include "core/base/status.h"
#include "server/durability/stored.h"
#include "server/metrics/metrics.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

// While the store takes no writes, events beyond these are only logged.
constexpr size_t kMaxUnstored = 20'000;

Occurrence Stamp(v1::Event event, std::string key) {
  if (!event.has_time())
    *event.mutable_time() = ToProto(absl::FromUnixMicros(absl::ToUnixMicros(absl::Now())));
  return {std::move(event), key.empty() ? NewSessionId() : std::move(key)};
}

LogLevel LevelOf(v1::EventKind kind) {
  const bool is_trouble =
      kind == v1::EVENT_KIND_LOST || kind == v1::EVENT_KIND_NOT_LOCALIZED ||
      kind == v1::EVENT_KIND_IMU_DROPPED || kind == v1::EVENT_KIND_LIDAR_DROPPED ||
      kind == v1::EVENT_KIND_WHEELS_DROPPED || kind == v1::EVENT_KIND_GNSS_DROPPED ||
      kind == v1::EVENT_KIND_SCANS_REFUSED || kind == v1::EVENT_KIND_CLOCK_STEPPED;
  return is_trouble ? LogLevel::kWarning : LogLevel::kInfo;
}

// Log lines of the first release keep their messages.
std::string MessageOf(v1::EventKind kind) {
  if (kind == v1::EVENT_KIND_RESET) return "session reset";
  if (kind == v1::EVENT_KIND_POSE_SET) return "session pose set";
  if (kind == v1::EVENT_KIND_DRIVE_DELETED) return "session deleted";
  return absl::StrReplaceAll(LabelOf(kind), {{"_", " "}});
}

void LogEvent(const v1::Event& event) {
  const v1::EventKind kind = event.kind();
  // Every stream logs its own start and end, with more detail.
  if (kind == v1::EVENT_KIND_CONNECTED || kind == v1::EVENT_KIND_DISCONNECTED) return;
  Log(LevelOf(kind), MessageOf(kind),
      {{"event", LabelOf(kind)},
       {"vehicle", event.vehicle_id()},
       {"drive", event.drive()},
       {"map", event.map_name()},
       {"token", event.token_name()},
       {"cause", event.cause()},
       {"skipped_changes", event.skipped_changes()}});
}

}  // namespace

v1::Event EventOf(const v1::Session& summary, v1::EventKind kind, const std::string& cause) {
  v1::Event event;
  event.set_kind(kind);
  event.set_cause(cause);
  event.set_vehicle_id(summary.vehicle_id());
  event.set_drive(summary.drive());
  event.set_map_name(summary.config().map_name());
  event.set_sequence(summary.sequence());
  if (summary.has_estimate()) {
    event.set_stamp_ns(summary.estimate().stamp_ns());
    *event.mutable_pose() = summary.estimate().pose();
  }
  if (summary.has_last_map_pose()) *event.mutable_map_pose() = summary.last_map_pose();
  return event;
}

absl::StatusOr<v1::Event> ToEvent(const EventRecord& record) {
  v1::Event event;
  WAYFIX_RETURN_IF_ERROR(Unpack(record.data, event));
  event.set_id(record.id);
  return event;
}

void EventLog::Record(v1::Event event, std::string key) {
  const absl::MutexLock lock(&mutex_);
  Publish(Stamp(std::move(event), std::move(key)));
}

void EventLog::RecordChange(const std::string& session_id, v1::Event event, std::string key) {
  const absl::MutexLock lock(&mutex_);
  const std::optional<Occurrence> due =
      damper_.Offer(session_id, Stamp(std::move(event), std::move(key)), SteadyNow());
  if (due) Publish(*due);
}

void EventLog::EndDrive(const std::string& session_id) {
  const absl::MutexLock lock(&mutex_);
  for (const Occurrence& held : damper_.TakeAllOf(session_id)) Publish(held);
}

void EventLog::Publish(const Occurrence& occurrence) {
  const v1::Event& event = occurrence.event;
  LogEvent(event);
  metrics_.CountEvent(event.kind());
  if (unstored_.size() >= kMaxUnstored) return metrics_.CountRefusal("unstored_events");
  unstored_.push_back({.occurrence = occurrence.key,
                       .vehicle = event.vehicle_id(),
                       .drive = event.drive(),
                       .time_us = absl::ToUnixMicros(FromProto(event.time())),
                       .data = Pack(event)});
}

absl::Status EventLog::Flush() { return FlushDue(SteadyNow()); }

absl::Status EventLog::FlushAll() { return FlushDue(SteadyNow() + FlapDamper::kInterval); }

absl::Status EventLog::FlushDue(absl::Time now) {
  const absl::MutexLock flush_lock(&flush_mutex_);
  std::vector<EventRecord> batch;
  {
    const absl::MutexLock lock(&mutex_);
    for (const Occurrence& held : damper_.TakeDue(now)) Publish(held);
    batch = unstored_;
  }
  if (batch.empty()) return absl::OkStatus();
  WAYFIX_RETURN_IF_ERROR(store_.AddEvents(batch));
  const absl::MutexLock lock(&mutex_);
  unstored_.erase(unstored_.begin(), unstored_.begin() + std::ssize(batch));
  return absl::OkStatus();
}

}  // namespace wayfix
