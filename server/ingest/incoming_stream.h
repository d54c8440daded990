#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/synchronization/mutex.h"
#include "server/access/access.h"
#include "server/ingest/vehicle_link.h"

namespace wayfix {

// What a server's streams share. The pointers outlive the streams.
struct IngestContext {
  Access* access;
  Metrics* metrics;
  Pool* open_pool;  // Runs authentication and `open_session`, which may wait for the store.
  // Starts or resumes the session that the link asks for, and attaches the link to it.
  std::function<absl::Status(const std::shared_ptr<VehicleLink>&)> open_session;
};

// One Track call, independent of gRPC: it authenticates the caller, waits for `open`, and then
// passes the messages to the session's link. Thread-safe. No call blocks.
class IncomingStream : public std::enable_shared_from_this<IncomingStream> {
 public:
  IncomingStream(IngestContext context, std::shared_ptr<Transport> transport)
      : context_(std::move(context)), transport_(std::move(transport)) {}

  // `authorization` is the value of that header.
  void Start(std::string authorization);
  // Completes a Transport::Read. `request` is empty if the vehicle has stopped sending.
  void Receive(std::optional<v1::TrackRequest> request);
  // In place of Receive, for a message that does not parse.
  void ReceiveUnreadable();
  // The call has ended, for whatever reason.
  void Ended();

 private:
  void Open(v1::Open open) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Refuse(const absl::Status& status, const std::string& vehicle = "");

  const IngestContext context_;
  const std::shared_ptr<Transport> transport_;
  absl::Mutex mutex_;
  Caller caller_ ABSL_GUARDED_BY(mutex_);
  std::shared_ptr<VehicleLink> link_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace wayfix
