#pragma once

#include <memory>
#include <optional>

#include "absl/synchronization/mutex.h"
#include "server/access/caller.h"
#include "server/runtime/pool.h"
#include "server/sessions/inbox.h"
#include "server/sessions/input_reader.h"

namespace wayfix {

// What carries one Track call. Thread-safe; no call blocks or calls back. After Close, the others
// do nothing.
class Transport {
 public:
  virtual ~Transport() = default;
  // Asks for one more message, or the news that there is none.
  virtual void Read() = 0;
  virtual void Write(v1::TrackResponse response) = 0;
  // Ends the call once all that was written has been sent.
  virtual void Close(const absl::Status& status) = 0;
  virtual bool closed() const = 0;
};

// An opened stream, between the transport that fills it and the session that empties it. It reads
// only while its inbox has room, which is all there is to back-pressure. Thread-safe.
class VehicleLink {
 public:
  VehicleLink(std::shared_ptr<Transport> transport, Caller caller, v1::Open open)
      : transport_(std::move(transport)), caller_(std::move(caller)), open_(std::move(open)) {}

  Transport& transport() const { return *transport_; }
  const Caller& caller() const { return caller_; }
  const v1::Open& open() const { return open_; }

  // Starts reading. `wake` is called whenever there may be something new for Pop or ending.
  void Start(InputReader reader, Inbox inbox, Task wake);

  // Takes what Transport::Read asked for. Absent: the vehicle has stopped sending.
  void Receive(std::optional<v1::TrackRequest> request);
  // Reads no more. The call is to end with `status` after the inputs that wait. The first counts.
  void End(const absl::Status& status);

  std::optional<Input> Pop();
  // The status from End, once no input waits.
  std::optional<absl::Status> ending() const;
  size_t queued_scans() const;

 private:
  void ReadIfRoom() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const std::shared_ptr<Transport> transport_;
  const Caller caller_;
  const v1::Open open_;

  mutable absl::Mutex mutex_;
  std::optional<InputReader> reader_ ABSL_GUARDED_BY(mutex_);
  std::optional<Inbox> inbox_ ABSL_GUARDED_BY(mutex_);
  Task wake_ ABSL_GUARDED_BY(mutex_);
  bool reading_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<absl::Status> ending_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace wayfix
