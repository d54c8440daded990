#include <deque>

#include "server/grpc/services.h"
#include "server/ingest/incoming_stream.h"
#include "wayfix/v1/vehicle.grpc.pb.h"

namespace wayfix {
namespace {

// While this many messages wait for a vehicle that does not read, predictions are left out.
constexpr size_t kMaxUnsentForPredictions = 512;
// At this many, the server also stops reading from the vehicle.
constexpr size_t kMaxUnsent = 4096;

// Uses raw bytes, because a typed reactor cannot tell a message that does not parse from a
// half-close.
using TrackReactor = grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer>;
using TrackService = v1::VehicleService::WithRawCallbackMethod_Track<v1::VehicleService::Service>;

// The transport and its IncomingStream keep each other alive until OnDone breaks the cycle.
class GrpcTransport final : public TrackReactor, public Transport {
 public:
  static TrackReactor* Serve(const IngestContext& context, std::string authorization) {
    auto transport = std::make_shared<GrpcTransport>();
    transport->stream_ = std::make_shared<IncomingStream>(context, transport);
    transport->stream_->Start(std::move(authorization));
    return transport.get();
  }

  void Read() override {
    const absl::MutexLock lock(&mutex_);
    wants_read_ = true;
    Advance();
  }

  void Write(v1::TrackResponse response) override {
    const absl::MutexLock lock(&mutex_);
    if (closing_ || (response.has_prediction() && unsent_.size() >= kMaxUnsentForPredictions))
      return;
    if (response.has_acknowledgement() && unsent_.size() > 1 &&
        unsent_.back().has_acknowledgement()) {
      unsent_.pop_back();
    }
    unsent_.push_back(std::move(response));
    Advance();
  }

  void Close(const absl::Status& status) override {
    const absl::MutexLock lock(&mutex_);
    if (!closing_) closing_ = status;
    Advance();
  }

  bool closed() const override {
    const absl::MutexLock lock(&mutex_);
    return closing_.has_value();
  }

 private:
  void OnReadDone(bool ok) override {
    if (!ok) return stream_->Receive(std::nullopt);
    v1::TrackRequest request;
    if (grpc::SerializationTraits<v1::TrackRequest>::Deserialize(&read_, &request).ok()) {
      stream_->Receive(std::move(request));
    } else {
      stream_->ReceiveUnreadable();
    }
  }

  void OnWriteDone(bool ok) override {
    const absl::MutexLock lock(&mutex_);
    writing_ = false;
    unsent_.pop_front();
    if (!ok) unsent_.clear();
    if (!ok && !closing_) closing_ = absl::CancelledError();
    Advance();
  }

  void OnCancel() override { Close(absl::CancelledError()); }

  void OnDone() override {
    const std::shared_ptr<IncomingStream> stream = std::move(stream_);
    stream->Ended();
  }

  // Starts whichever operations are due. gRPC never runs a reaction inside these.
  void Advance() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (wants_read_ && !closing_ && unsent_.size() < kMaxUnsent) {
      wants_read_ = false;
      StartRead(&read_);
    }
    if (writing_) return;
    if (!unsent_.empty()) {
      writing_ = true;
      const grpc::Slice bytes(unsent_.front().SerializeAsString());
      written_ = grpc::ByteBuffer(&bytes, 1);
      StartWrite(&written_);
    } else if (closing_ && !std::exchange(finished_, true)) {
      Finish(ToGrpc(*closing_));
    }
  }

  std::shared_ptr<IncomingStream> stream_;
  grpc::ByteBuffer read_, written_;  // gRPC's while a read or a write is under way.
  mutable absl::Mutex mutex_;
  std::deque<v1::TrackResponse> unsent_ ABSL_GUARDED_BY(mutex_);
  bool wants_read_ ABSL_GUARDED_BY(mutex_) = false;
  bool writing_ ABSL_GUARDED_BY(mutex_) = false;
  bool finished_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<absl::Status> closing_ ABSL_GUARDED_BY(mutex_);
};

class VehicleService final : public TrackService {
 public:
  explicit VehicleService(IngestContext context) : context_(std::move(context)) {}

  TrackReactor* Track(grpc::CallbackServerContext* rpc) override {
    return GrpcTransport::Serve(context_, Authorization(*rpc));
  }

 private:
  const IngestContext context_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeVehicleService(const IngestContext& context) {
  return std::make_unique<VehicleService>(context);
}

}  // namespace wayfix
