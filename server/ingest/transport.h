#pragma once

#include "absl/status/status.h"
#include "wayfix/v1/vehicle.pb.h"

namespace wayfix {

// The connection that carries one Track call. Thread-safe; no call blocks or calls back. After
// Close, Read and Write do nothing.
class Transport {
 public:
  virtual ~Transport() = default;
  // Asks for the next message. It, or the end of the input, goes to IncomingStream::Receive.
  virtual void Read() = 0;
  virtual void Write(v1::TrackResponse response) = 0;
  // Ends the call once all that was written has been sent.
  virtual void Close(const absl::Status& status) = 0;
  virtual bool closed() const = 0;
};

}  // namespace wayfix
