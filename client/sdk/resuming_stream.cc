#include "client/sdk/resuming_stream.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "client/sdk/uplink_pacer.h"
#include "core/base/status.h"
#include "core/base/time.h"
#include "core/scan/survey.h"
#include "proto/codec/uplink.h"
#include "proto/convert.h"
#include "proto/rig_convert.h"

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

v1::PointEncoding EncodingOf(const EncodedScan& scan, PointEncoding uplink) {
  if (scan.sampled) return v1::POINT_ENCODING_SAMPLED;
  return uplink == PointEncoding::kFull ? v1::POINT_ENCODING_FULL : v1::POINT_ENCODING_COMPACT;
}

size_t CountInvalid(const Cloud& cloud) {
  if (SurveyCloud(cloud).clean) return 0;  // This is several times as fast as counting.
  const float limit = CoordinateLimit(cloud);
  size_t count = 0;
  for (size_t i = 0; i < cloud.size(); ++i) {
    count += IsSendable(cloud.x[i], cloud.y[i], cloud.z[i], limit) ? 0 : 1;
  }
  return count;
}

}  // namespace

ResumingStream::ResumingStream(Connection connection, VehicleOptions options)
    : connection_(std::move(connection)),
      options_(std::move(options)),
      gate_(options_.max_imu_wait, options_.config.imu().clock_offset_ns(),
            options_.config.imu().predict_poses()),
      pacer_(std::make_unique<UplinkPacer>(
          options_.uplink,
          options_.config.method().empty() ? OdometryConfig().method : options_.config.method(),
          options_.sampling, live())),
      link_([this] { KeepLinked(); }) {}

ResumingStream::~ResumingStream() {
  Cancel();
  link_.join();
}

absl::Duration ResumingStream::OpenTimeout() const {
  if (options_.open_timeout != kDefaultOpenTimeout) return options_.open_timeout;
  const absl::Duration usual = absl::Trunc(kDefaultOpenTimeout, absl::Seconds(1));
  return live() ? std::max(usual, options_.reconnect_timeout) : usual;
}

absl::Status ResumingStream::AwaitOpened() {
  const absl::Time deadline = absl::Now() + OpenTimeout() + kOpenPatience;
  const auto answered = [this] { return end_ || !session_id_.empty(); };
  while (true) {
    const bool cancelled = options_.cancel_open && options_.cancel_open();
    const absl::MutexLock lock(&mutex_);
    if (cancelled) {
      End(absl::CancelledError("interrupted while waiting for the server at " +
                               connection_.address()));
    } else if (absl::Now() >= deadline) {
      End(absl::DeadlineExceededError("the server at " + connection_.address() +
                                      " did not open the session in time"));
    }
    if (mutex_.AwaitWithTimeout(absl::Condition(&answered), absl::Milliseconds(100))) {
      return end_.value_or(absl::OkStatus());
    }
  }
}

absl::Status ResumingStream::AddImu(const ImuSample& sample) {
  const absl::MutexLock lock(&mutex_);
  WAYFIX_RETURN_IF_ERROR(MakeRoom());
  gate_.AddImu(ToProto(sample));
  gate_.Pass(absl::Now(), buffer_);
  return absl::OkStatus();
}

absl::Status ResumingStream::AddWheels(const WheelSample& sample) {
  v1::RigBatch batch;
  *batch.add_wheels() = ToProto(sample);
  return AddOthers(batch);
}

absl::Status ResumingStream::AddFix(const GnssFix& fix) {
  v1::RigBatch batch;
  *batch.add_fixes() = ToProto(fix);
  return AddOthers(batch);
}

absl::Status ResumingStream::AddOthers(const v1::RigBatch& batch) {
  const absl::MutexLock lock(&mutex_);
  WAYFIX_RETURN_IF_ERROR(MakeRoom());
  has_others_ = true;
  if (!server_takes_rig_) return absl::OkStatus();
  gate_.AddOthers(batch);
  gate_.Pass(absl::Now(), buffer_);
  return absl::OkStatus();
}

absl::Status ResumingStream::AddScan(const Scan& scan) {
  const UplinkPlan plan = [this] {
    const absl::MutexLock lock(&mutex_);
    return pacer_->Plan();
  }();
  WAYFIX_ASSIGN_OR_RETURN(std::vector<std::string> chunks, EncodeScan(scan.points, plan));
  if (plan.encoding != PointEncoding::kFull) {
    const size_t invalid = CountInvalid(scan.points);
    const absl::MutexLock lock(&mutex_);
    stats_.invalid_points += invalid;
  }
  return AddEncodedScan({scan.stamp_ns, SweepEnd(scan), std::move(chunks), scan.lidar,
                         plan.encoding == PointEncoding::kSampled});
}

absl::Status ResumingStream::AddEncodedScan(EncodedScan scan) {
  if (scan.chunks.empty()) return absl::InvalidArgumentError("a scan needs at least one chunk");
  if (const int lidars = std::max(1, options_.config.lidars_size());
      std::cmp_greater_equal(scan.lidar, lidars)) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "the scan is of LiDAR %d, counted from 0, but the session has %d", scan.lidar, lidars));
  }
  Input input(scan.chunks.size());
  for (size_t i = 0; i < input.size(); ++i) {
    v1::ScanChunk& chunk = *input[i].mutable_scan_chunk();
    chunk.set_stamp_ns(scan.stamp_ns);
    chunk.set_lidar(scan.lidar);
    chunk.set_index(i);
    chunk.set_more(i + 1 < input.size());
    chunk.set_encoding(EncodingOf(scan, options_.uplink));
    chunk.set_points(std::move(scan.chunks[i]));
  }
  const absl::MutexLock lock(&mutex_);
  WAYFIX_RETURN_IF_ERROR(MakeRoom());
  const absl::Time now = absl::Now();
  pacer_->NoteScan(scan.stamp_ns, now);
  gate_.AddScan(std::move(input), scan.sweep_end_ns, now);
  gate_.Pass(now, buffer_);
  return absl::OkStatus();
}

absl::Status ResumingStream::Reset(const Pose& T_world_body) {
  v1::TrackRequest request;
  *request.mutable_reset()->mutable_pose() = ToProto(T_world_body);
  WAYFIX_RETURN_IF_ERROR(FromProto(request.reset().pose()).status());
  const absl::MutexLock lock(&mutex_);
  pacer_->NoteReset();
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
  const auto full = [this] { return buffer_.bytes() >= options_.buffer_bytes; };
  // A failing store acknowledges nothing. Tracking goes on, at the risk of a gap after a crash.
  const auto may_drop = [&] {
    return live() || (!store_error_.empty() && buffer_.first_sequence() <= last_result_);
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
