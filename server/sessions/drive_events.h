#pragma once

#include <string>

#include "server/events/change_detector.h"
#include "server/events/event_log.h"
#include "server/ingest/vehicle_link.h"

namespace wayfix {

// Records the events of one session, at the pose that its summary has then. Not thread-safe.
class DriveEvents {
 public:
  // Both outlive it.
  DriveEvents(EventLog* log, const v1::Session* summary)
      : log_(*log), summary_(*summary), detector_(*summary) {}

  void NoteConnected(const VehicleLink& link);
  void NoteDisconnected(const VehicleLink& link, const absl::Status& status);
  // Call these two after the input has been processed.
  void NoteResult(const v1::ScanResult& result);
  void NoteReset(const VehicleLink& link);
  // Call when nothing more will happen to the drive here.
  void End() { log_.EndDrive(summary_.session_id()); }

 private:
  // A replay brings such an event about again, and it is stored once.
  void RecordOfInput(v1::Event event);

  EventLog& log_;
  const v1::Session& summary_;
  ChangeDetector detector_;
  bool connected_ = false;
  v1::Event last_place_;  // A reset clears the summary's.
};

// Records the end of a stream that its server did not live to see.
void RecordCutOff(EventLog& log, const v1::Session& summary);

}  // namespace wayfix
