#include "server/sessions/drive_events.h"

#include "absl/strings/str_cat.h"
#include "server/durability/stored.h"

namespace wayfix {
namespace {

const char* StartOf(const v1::SessionConfig& config) {
  if (config.start_mode() == v1::START_MODE_UNSPECIFIED) return "";
  return config.has_start_pose() ? ", from its last pose" : ", searching for its pose";
}

}  // namespace

void DriveEvents::NoteConnected(const VehicleLink& link) {
  const v1::SessionConfig& config = summary_.config();
  std::string cause =
      link.open().has_resume()
          ? absl::StrCat("resumed the drive at input ", summary_.sequence() + 1)
          : absl::StrCat("began a new drive with ", config.method(), StartOf(config));
  v1::Event event = EventOf(summary_, v1::EVENT_KIND_CONNECTED, cause);
  if (!event.has_map_pose() && config.has_start_pose())
    *event.mutable_map_pose() = config.start_pose();
  event.set_token_name(link.caller().token_name);
  log_.RecordChange(summary_.session_id(), std::move(event));
  connected_ = true;
}

void DriveEvents::NoteDisconnected(const VehicleLink& link, const absl::Status& status) {
  if (!std::exchange(connected_, false)) return;
  const bool finished = summary_.state() == v1::SESSION_STATE_FINISHED;
  const std::string cause = !status.ok() ? std::string(status.message())
                            : finished   ? "the drive is finished"
                                         : "the vehicle closed its stream without finishing";
  v1::Event event = EventOf(summary_, v1::EVENT_KIND_DISCONNECTED, cause);
  event.set_token_name(link.caller().token_name);
  log_.RecordChange(summary_.session_id(), std::move(event));
  if (finished) End();
}

void DriveEvents::NoteResult(const v1::ScanResult& result) {
  for (const StateChange& change : detector_.Review(result)) {
    v1::Event event = EventOf(summary_, change.kind, change.cause);
    event.set_lidar(change.lidar);
    RecordOfInput(std::move(event));
  }
  if (!result.has_estimate()) return;
  last_place_.set_stamp_ns(result.estimate().stamp_ns());
  *last_place_.mutable_pose() = result.estimate().pose();
}

void DriveEvents::NoteReset(const VehicleLink& link) {
  v1::Event event = EventOf(
      summary_, v1::EVENT_KIND_RESET,
      absl::StrCat("by the vehicle's stream; the map so far stays as segment ", summary_.resets()));
  event.MergeFrom(std::exchange(last_place_, {}));
  event.set_token_name(link.caller().token_name);
  RecordOfInput(std::move(event));
}

void DriveEvents::RecordOfInput(v1::Event event) {
  std::string key = absl::StrCat(summary_.session_id(), "/", event.sequence(), "/", event.kind());
  if (!event.lidar().empty()) absl::StrAppend(&key, "/", event.lidar());
  log_.RecordChange(summary_.session_id(), std::move(event), std::move(key));
}

void RecordCutOff(EventLog& log, const v1::Session& summary) {
  v1::Event event = EventOf(summary, v1::EVENT_KIND_DISCONNECTED,
                            "the server stopped without warning, at about this time");
  // Not before the stream's own start.
  const absl::Time time = FromProto(summary.last_contact_time()) + absl::Milliseconds(1);
  *event.mutable_time() = ToProto(time);
  log.Record(std::move(event), absl::StrCat(summary.session_id(), "@", absl::ToUnixNanos(time)));
}

}  // namespace wayfix
