#include <deque>

#include "absl/strings/str_cat.h"
#include "proto/heartbeat.h"
#include "server/grpc/services.h"
#include "server/ingest/incoming_stream.h"
#include "wayfix/v1/vehicle.grpc.pb.h"

namespace wayfix {
namespace {

// While this many messages wait for a vehicle that does not read, predictions are left out.
constexpr size_t kMaxUnsentForPredictions = 512;
// At this many, the server also stops reading from the vehicle.
constexpr size_t kMaxUnsent = 4096;
// A vehicle is asked for this many heartbeats within its timeout.
constexpr int kBeatsPerTimeout = 6;

// Uses raw bytes, because a typed reactor cannot tell a message that does not parse from a
// half-close.
using TrackReactor = grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer>;
using TrackService = v1::VehicleService::WithRawCallbackMethod_Track<v1::VehicleService::Service>;

// The transport and its IncomingStream keep each other alive until OnDone breaks the cycle.
class GrpcTransport final : public TrackReactor, public Transport {
 public:
  // `beat` is the time between heartbeats, if the vehicle sends them.
  static TrackReactor* Serve(const IngestContext& context, std::string authorization,
                             std::optional<absl::Duration> beat) {
    auto transport = std::make_shared<GrpcTransport>();
    transport->stream_ = std::make_shared<IncomingStream>(context, transport);
    transport->has_heartbeats_ = beat.has_value();
    if (beat) AwaitBeat(*context.open_pool, *beat, transport, transport->stream_);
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
  static void AwaitBeat(Pool& pool, absl::Duration beat,
                        const std::weak_ptr<GrpcTransport>& weak_self,
                        const std::weak_ptr<IncomingStream>& weak_stream) {
    pool.PostAfter(beat, [&pool, beat, weak_self, weak_stream] {
      const auto self = weak_self.lock();
      const auto stream = weak_stream.lock();
      if (!self || !stream || self->closed()) return;
      if (!self->GiveUpIfSilent()) return AwaitBeat(pool, beat, weak_self, weak_stream);
      // The session must not wait for the call's end, as writes to a dead vehicle may be stuck.
      stream->Ended();
      const absl::MutexLock lock(&self->mutex_);
      self->Advance();
    });
  }

  // Counts beats and not time, so that a server that was itself frozen does not blame its vehicles.
  bool GiveUpIfSilent() {
    const absl::MutexLock lock(&mutex_);
    if (!missed_beats_ || ++*missed_beats_ < kBeatsPerTimeout) return false;
    if (!closing_) closing_ = absl::UnavailableError("the vehicle's heartbeats have stopped");
    return true;
  }

  void OnReadDone(bool ok) override {
    {
      const absl::MutexLock lock(&mutex_);
      missed_beats_.reset();
    }
    if (!ok) return stream_->Receive(std::nullopt);
    if (has_heartbeats_ && read_.Length() == 0) return Read();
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
      missed_beats_ = 0;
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
  bool has_heartbeats_ = false;
  grpc::ByteBuffer read_, written_;  // gRPC's while a read or a write is under way.
  mutable absl::Mutex mutex_;
  std::deque<v1::TrackResponse> unsent_ ABSL_GUARDED_BY(mutex_);
  bool wants_read_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<int> missed_beats_ ABSL_GUARDED_BY(mutex_);  // Absent while no read is under way.
  bool writing_ ABSL_GUARDED_BY(mutex_) = false;
  bool finished_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<absl::Status> closing_ ABSL_GUARDED_BY(mutex_);
};

class VehicleService final : public TrackService {
 public:
  VehicleService(IngestContext context, absl::Duration timeout)
      : context_(std::move(context)), beat_(timeout / kBeatsPerTimeout) {}

  TrackReactor* Track(grpc::CallbackServerContext* rpc) override {
    std::optional<absl::Duration> beat;
    if (rpc->client_metadata().contains(kHeartbeatKey)) {
      beat = beat_;
      rpc->AddInitialMetadata(kHeartbeatKey, absl::StrCat(absl::ToInt64Milliseconds(beat_)));
    }
    return GrpcTransport::Serve(context_, Authorization(*rpc), beat);
  }

 private:
  const IngestContext context_;
  const absl::Duration beat_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeVehicleService(const IngestContext& context,
                                                  absl::Duration timeout) {
  return std::make_unique<VehicleService>(context, timeout);
}

}  // namespace wayfix
