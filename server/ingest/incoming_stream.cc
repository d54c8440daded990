#include "server/ingest/incoming_stream.h"

#include "server/runtime/log.h"

namespace wayfix {
namespace {

constexpr absl::Duration kOpenTimeout = absl::Seconds(30);

}  // namespace

void IncomingStream::Start(std::string authorization) {
  Pool& pool = *context_.open_pool;
  pool.Post([self = shared_from_this(), this, authorization = std::move(authorization)] {
    absl::StatusOr<Caller> caller = context_.access->Authenticate(authorization);
    if (!caller.ok()) return Refuse(caller.status());
    const absl::MutexLock lock(&mutex_);
    caller_ = *std::move(caller);
    transport_->Read();
  });
  pool.PostAfter(kOpenTimeout, [weak = weak_from_this(), this] {
    const auto self = weak.lock();
    if (!self) return;
    const absl::MutexLock lock(&mutex_);
    if (!link_) Refuse(absl::DeadlineExceededError("no 'open' message came within 30 s"));
  });
}

void IncomingStream::Receive(std::optional<v1::TrackRequest> request) {
  const absl::MutexLock lock(&mutex_);
  if (link_) return link_->Receive(std::move(request));
  if (request && request->has_open()) return Open(std::move(*request->mutable_open()));
  if (request) context_.metrics->CountRefusal("protocol");
  Refuse(absl::InvalidArgumentError("a stream's first message must be 'open'"));
}

void IncomingStream::ReceiveUnreadable() {
  const absl::Status status = absl::InvalidArgumentError(
      "a message is not a wayfix.v1.TrackRequest, or has text that is not UTF-8");
  context_.metrics->CountRefusal("protocol");
  const absl::MutexLock lock(&mutex_);
  link_ ? link_->End(status) : Refuse(status);
}

void IncomingStream::Ended() {
  const absl::MutexLock lock(&mutex_);
  if (link_) link_->End(absl::CancelledError("the connection was lost"));
}

void IncomingStream::Open(v1::Open open) {
  if (const absl::Status valid = CheckName("vehicle_id", open.vehicle_id()); !valid.ok()) {
    return Refuse(valid);
  }
  if (const absl::Status allowed = caller_.MayDrive(open.vehicle_id()); !allowed.ok()) {
    return Refuse(allowed, open.vehicle_id());
  }
  link_ = std::make_shared<VehicleLink>(transport_, caller_, std::move(open));
  context_.open_pool->Post([self = shared_from_this(), this, link = link_] {
    const absl::Status status = context_.open_session(link);
    if (!status.ok()) Refuse(status, link->open().vehicle_id());
  });
}

void IncomingStream::Refuse(const absl::Status& status, const std::string& vehicle) {
  if (transport_->closed()) return;
  context_.metrics->CountDenial(status);
  transport_->Close(status);
  // Unauthenticated callers are logged at debug level only, or anyone could fill the log.
  Log(absl::IsUnauthenticated(status) ? LogLevel::kDebug : LogLevel::kWarning, "stream refused",
      {{"vehicle", vehicle}, {"status", status}});
}

}  // namespace wayfix
