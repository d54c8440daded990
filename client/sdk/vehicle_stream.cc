#include <algorithm>

#include "absl/time/clock.h"
#include "client/sdk/resuming_stream.h"
#include "core/base/status.h"
#include "core/base/time.h"
#include "proto/codec/uplink.h"
#include "proto/convert.h"

namespace wayfix {
namespace {

// Added to open_timeout, for a server that has connected but is slow to load a saved map.
constexpr absl::Duration kOpenPatience = absl::Seconds(60);

int64_t SweepEnd(const Scan& scan) {
  float last_s = 0;
  for (const float offset_s : scan.points.offset_s) {
    if (offset_s > last_s && offset_s < 1) last_s = offset_s;  // Longer ones are strays.
  }
  return std::min(scan.stamp_ns, kMaxStampNs) + ToNanoseconds(last_s);
}

size_t CountInvalid(const Cloud& cloud) {
  size_t count = 0;
  for (size_t i = 0; i < cloud.size(); ++i) {
    count += IsSendable(cloud.x[i], cloud.y[i], cloud.z[i]) ? 0 : 1;
  }
  return count;
}

}  // namespace

absl::StatusOr<std::unique_ptr<VehicleStream>> VehicleStream::Open(const Connection& connection,
                                                                   VehicleOptions options) {
  if (options.buffer_bytes == 0) return absl::InvalidArgumentError("the buffer must not be empty");
  auto stream = std::make_unique<ResumingStream>(connection, std::move(options));
  WAYFIX_RETURN_IF_ERROR(stream->AwaitOpened());
  return stream;
}

ResumingStream::ResumingStream(Connection connection, VehicleOptions options)
    : connection_(std::move(connection)),
      options_(std::move(options)),
      gate_(options_.max_imu_wait, options_.config.imu().clock_offset_ns(),
            options_.config.imu().predict_poses()),
      link_([this] { KeepLinked(); }) {}

ResumingStream::~ResumingStream() {
  Cancel();
  link_.join();
}

absl::Status ResumingStream::AwaitOpened() {
  const absl::MutexLock lock(&mutex_);
  const auto answered = [this] { return end_ || !session_id_.empty(); };
  if (!mutex_.AwaitWithTimeout(absl::Condition(&answered), options_.open_timeout + kOpenPatience)) {
    End(absl::DeadlineExceededError("the server at " + connection_.address() +
                                    " did not open the session in time"));
  }
  return end_.value_or(absl::OkStatus());
}

absl::Status ResumingStream::AddImu(const ImuSample& sample) {
  const absl::MutexLock lock(&mutex_);
  WAYFIX_RETURN_IF_ERROR(MakeRoom());
  gate_.AddImu(ToProto(sample));
  gate_.Pass(absl::Now(), buffer_);
  return absl::OkStatus();
}

absl::Status ResumingStream::AddScan(const Scan& scan) {
  const std::string& method = options_.config.method();
  WAYFIX_ASSIGN_OR_RETURN(
      std::vector<std::string> chunks,
      EncodeScan(scan.points, options_.uplink, method.empty() ? OdometryConfig().method : method));
  if (options_.uplink == PointEncoding::kCompact) {
    const size_t invalid = CountInvalid(scan.points);
    const absl::MutexLock lock(&mutex_);
    stats_.invalid_points += invalid;
  }
  return AddEncodedScan({scan.stamp_ns, SweepEnd(scan), std::move(chunks)});
}

absl::Status ResumingStream::AddEncodedScan(EncodedScan scan) {
  if (scan.chunks.empty()) return absl::InvalidArgumentError("a scan needs at least one chunk");
  Input input(scan.chunks.size());
  for (size_t i = 0; i < input.size(); ++i) {
    v1::ScanChunk& chunk = *input[i].mutable_scan_chunk();
    chunk.set_stamp_ns(scan.stamp_ns);
    chunk.set_index(i);
    chunk.set_more(i + 1 < input.size());
    chunk.set_encoding(options_.uplink == PointEncoding::kFull ? v1::POINT_ENCODING_FULL
                                                               : v1::POINT_ENCODING_COMPACT);
    chunk.set_points(std::move(scan.chunks[i]));
  }
  const absl::MutexLock lock(&mutex_);
  WAYFIX_RETURN_IF_ERROR(MakeRoom());
  const absl::Time now = absl::Now();
  gate_.AddScan(std::move(input), scan.sweep_end_ns, now);
  gate_.Pass(now, buffer_);
  return absl::OkStatus();
}

absl::Status ResumingStream::Reset(const Pose& T_world_body) {
  v1::TrackRequest request;
  *request.mutable_reset()->mutable_pose() = ToProto(T_world_body);
  WAYFIX_RETURN_IF_ERROR(FromProto(request.reset().pose()).status());
  const absl::MutexLock lock(&mutex_);
  return AddControl(std::move(request));
}

absl::StatusOr<v1::Session> ResumingStream::Finish() {
  v1::TrackRequest request;
  request.mutable_finish();
  const absl::MutexLock lock(&mutex_);
  // If this fails the stream is finishing or has ended already, and the outcome follows.
  AddControl(std::move(request)).IgnoreError();
  finishing_ = true;
  const auto ended = [this] { return end_.has_value(); };
  mutex_.Await(absl::Condition(&ended));
  if (summary_) return *summary_;
  return *end_;
}

void ResumingStream::Cancel() {
  const absl::MutexLock lock(&mutex_);
  End(absl::CancelledError("the stream was cancelled"));
}

VehicleStats ResumingStream::stats() const {
  const absl::MutexLock lock(&mutex_);
  VehicleStats stats = stats_;
  stats.buffered_bytes = buffer_.bytes();
  return stats;
}

// The buffer may overshoot its limit by one input, so that an input of any size gets through.
absl::Status ResumingStream::MakeRoom() {
  const bool live = options_.config.overload_policy() == v1::OVERLOAD_POLICY_DROP_OLDEST;
  const auto full = [this] { return buffer_.bytes() >= options_.buffer_bytes; };
  // A failing store acknowledges nothing. Tracking goes on, at the risk of a gap after a crash.
  const auto may_drop = [&] {
    return live || (!store_error_.empty() && buffer_.first_sequence() <= last_result_);
  };
  const auto can_act = [&] { return end_ || finishing_ || !full() || may_drop(); };
  while (true) {
    mutex_.Await(absl::Condition(&can_act));
    if (end_ && !summary_) return *end_;
    if (finishing_) return absl::FailedPreconditionError("the stream is finished");
    if (!full()) return absl::OkStatus();
    buffer_.Release(buffer_.first_sequence());
  }
}

absl::Status ResumingStream::AddControl(v1::TrackRequest request) {
  WAYFIX_RETURN_IF_ERROR(MakeRoom());
  gate_.Pass(absl::InfiniteFuture(), buffer_);
  buffer_.Add({std::move(request)});
  return absl::OkStatus();
}

void ResumingStream::End(const absl::Status& status) {
  if (!end_) end_ = status;
  if (call_ != nullptr) call_->Cancel();
}

}  // namespace wayfix
