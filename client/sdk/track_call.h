#pragma once

#include <memory>
#include <string>

#include "client/sdk/connection.h"
#include "wayfix/v1/vehicle.pb.h"

namespace wayfix {

// One Track call on a socket of its own. One thread may read while another writes. It sends
// heartbeats by itself, if the server takes them.
class TrackCall {
 public:
  TrackCall(const Connection& connection, const std::string& vehicle_id);
  ~TrackCall();

  // Connects, which may take as long as the link's timeout. Call it first, and once.
  void Start();
  // Both return false once the call has ended. With `more`, the request may wait for the next.
  bool Write(const v1::TrackRequest& request, bool more = false);
  bool Read(v1::TrackResponse& response);
  // Why it ended. Call it last, once Read has returned false and no Write is running.
  absl::Status Finish();

  // From any thread, at any time.
  void Cancel();

 private:
  struct Grpc;
  Connection connection_;
  std::unique_ptr<Grpc> grpc_;
};

}  // namespace wayfix
