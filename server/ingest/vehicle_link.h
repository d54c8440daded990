#pragma once

#include <memory>
#include <optional>

#include "absl/synchronization/mutex.h"
#include "server/access/caller.h"
#include "server/ingest/inbox.h"
#include "server/ingest/input_reader.h"
#include "server/ingest/replies.h"
#include "server/ingest/transport.h"
#include "server/runtime/pool.h"

namespace wayfix {

// An opened stream, between the transport that fills it and the session that empties it. It reads
// only while its inbox has room, so gRPC's flow control slows the vehicle down. Thread-safe.
class VehicleLink {
 public:
  VehicleLink(std::shared_ptr<Transport> transport, Caller caller, v1::Open open)
      : transport_(std::move(transport)), caller_(std::move(caller)), open_(std::move(open)) {}

  Transport& transport() const { return *transport_; }
  Replies replies() const { return Replies(transport_.get()); }
  const Caller& caller() const { return caller_; }
  const v1::Open& open() const { return open_; }

  // Starts reading. `wake` is called whenever there may be something new for Pop or ending.
  void Start(InputReader reader, Inbox inbox, Task wake);

  // Completes a Transport::Read. `request` is empty if the vehicle has stopped sending.
  void Receive(std::optional<v1::TrackRequest> request);
  // Stops reading. The session ends the call with `status` once it has processed the queued
  // inputs. Only the first call has an effect.
  void End(const absl::Status& status);

  std::optional<Input> Pop();
  // The status given to End, once the queue is empty.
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
