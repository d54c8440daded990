#pragma once

#include <memory>
#include <optional>
#include <string>

#include "absl/synchronization/mutex.h"
#include "server/access/access.h"
#include "server/sessions/vehicle_link.h"

namespace wayfix {

class Sessions;

// One Track call, free of any transport: it authenticates the caller, waits for `open`, and then
// passes the messages to the session's link. Thread-safe. No call blocks.
class IncomingStream : public std::enable_shared_from_this<IncomingStream> {
 public:
  IncomingStream(Sessions* sessions, Access* access, std::shared_ptr<Transport> transport)
      : sessions_(*sessions), access_(*access), transport_(std::move(transport)) {}

  // `authorization` is the value of that header.
  void Start(std::string authorization);
  // Takes what Transport::Read asked for. Absent: the vehicle has stopped sending.
  void Receive(std::optional<v1::TrackRequest> request);
  // In place of Receive, for a message that does not parse.
  void ReceiveUnreadable();
  // The call has ended, for whatever reason.
  void Ended();

 private:
  void Open(v1::Open open) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Refuse(const absl::Status& status, const std::string& vehicle = "");

  Sessions& sessions_;
  Access& access_;
  const std::shared_ptr<Transport> transport_;
  absl::Mutex mutex_;
  Caller caller_ ABSL_GUARDED_BY(mutex_);
  std::shared_ptr<VehicleLink> link_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace wayfix
