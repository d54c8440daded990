#include "client/sdk/resuming_stream.h"

#include <algorithm>
#include <future>
#include <random>

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "client/sdk/link_errors.h"
#include "core/base/status.h"
#include "core/base/time.h"
#include "core/base/unicode.h"
#include "proto/codec/uplink.h"
#include "proto/convert.h"
#include "proto/rig_convert.h"

namespace wayfix {
namespace {

constexpr absl::Duration kFirstBackoff = absl::Milliseconds(100);
constexpr absl::Duration kMaxBackoff = absl::Seconds(2);

// Added to open_timeout, for a server that has connected but is slow to load a saved map.
constexpr absl::Duration kOpenPatience = absl::Seconds(60);

bool IsLive(const VehicleOptions& options) {
  return options.config.overload_policy() == v1::OVERLOAD_POLICY_DROP_OLDEST;
}

absl::Duration OpenTimeout(const VehicleOptions& options) {
  if (options.open_timeout != kDefaultOpenTimeout) return options.open_timeout;
  const absl::Duration usual = absl::Trunc(kDefaultOpenTimeout, absl::Seconds(1));
  return IsLive(options) ? std::max(usual, options.reconnect_timeout) : usual;
}

absl::Status GaveUp(absl::Duration patience, const absl::Status& cause) {
  return absl::UnavailableError(
      absl::StrFormat("gave up after %s: %s", absl::FormatDuration(patience), cause.message()));
}

// Servers up to 0.1.0 send Finished even if they could not store the session. This is the error
// that later ones end the stream with.
absl::Status NotStored(const std::string& store_error) {
  const bool full =
      absl::StrContains(store_error, "full") || absl::StrContains(store_error, "No space");
  return {full ? absl::StatusCode::kResourceExhausted : absl::StatusCode::kFailedPrecondition,
          "the server could not store the drive: " + store_error};
}

int64_t SweepEnd(const Scan& scan) {
  float last_s = 0;
  for (const float offset_s : scan.points.offset_s) {
    if (offset_s > last_s && offset_s < 1) last_s = offset_s;  // Longer ones are strays.
  }
  return std::min(scan.stamp_ns, kMaxStampNs) + ToNanoseconds(last_s);
}

size_t CountInvalid(const Cloud& cloud) {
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
      link_([this] { KeepLinked(); }) {}

ResumingStream::~ResumingStream() {
  Cancel();
  link_.join();
}

absl::Status ResumingStream::AwaitOpened() {
  const absl::Time deadline = absl::Now() + OpenTimeout(options_) + kOpenPatience;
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
  const std::string& method = options_.config.method();
  WAYFIX_ASSIGN_OR_RETURN(
      std::vector<std::string> chunks,
      EncodeScan(scan.points, options_.uplink, method.empty() ? OdometryConfig().method : method));
  if (options_.uplink == PointEncoding::kCompact) {
    const size_t invalid = CountInvalid(scan.points);
    const absl::MutexLock lock(&mutex_);
    stats_.invalid_points += invalid;
  }
  return AddEncodedScan({scan.stamp_ns, SweepEnd(scan), std::move(chunks), scan.lidar});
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
  const bool live = IsLive(options_);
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

void ResumingStream::KeepLinked() {
  bool progressed = false;
  absl::Status status = RunFirstCall(progressed);
  absl::Time down_since;
  absl::Duration backoff;
  for (bool fresh = true;; fresh = progressed) {
    absl::ReleasableMutexLock lock(&mutex_);
    if (end_ || session_id_.empty() || !IsLostLink(status)) return End(status);
    if (fresh) {
      down_since = absl::Now();
      backoff = kFirstBackoff;
    }
    if (absl::Now() - down_since >= options_.reconnect_timeout) {
      return End(GaveUp(options_.reconnect_timeout, status));
    }
    lock.Release();
    if (fresh) Notify(absl::StrFormat("%s; reconnecting", status.message()));
    if (!Pause(backoff)) return;
    progressed = false;
    status = RunCall(progressed);
  }
}

// Calls until the server opens the session, and returns how that call ended, or why there was none.
absl::Status ResumingStream::RunFirstCall(bool& progressed) {
  const absl::Time start = absl::Now();
  const absl::Duration patience = OpenTimeout(options_);
  absl::Duration backoff = kFirstBackoff;
  bool was_misconfigured = false;
  while (true) {
    absl::Status status = RunCall(progressed);
    {
      const absl::MutexLock lock(&mutex_);
      if (end_ || !session_id_.empty() || !IsLostLink(status)) return status;
    }
    if (absl::Now() - start >= patience) return said_waiting_ ? GaveUp(patience, status) : status;
    // Once may be chance: the server can come up between the call and the check.
    const bool misconfigured = IsMisconfigured(connection_, status);
    if (std::exchange(was_misconfigured, misconfigured) && misconfigured) return status;
    if (!misconfigured && patience > kDefaultOpenTimeout && !std::exchange(said_waiting_, true)) {
      Notify(absl::StrFormat("%s; waiting for it", status.message()));
    }
    if (!Pause(backoff)) return status;
  }
}

// Waits for about `backoff`, and raises it. Returns false if the stream has ended.
bool ResumingStream::Pause(absl::Duration& backoff) {
  // Jitter keeps a fleet from coming back all at once.
  std::random_device random;
  const absl::Duration pause = backoff * std::uniform_real_distribution<double>(0.5, 1)(random);
  backoff = std::min(2 * backoff, kMaxBackoff);
  const absl::MutexLock lock(&mutex_);
  const auto ended = [this] { return end_.has_value(); };
  return !mutex_.AwaitWithTimeout(absl::Condition(&ended), pause);
}

// Sets `progressed` if the server did more than open the session.
absl::Status ResumingStream::RunCall(bool& progressed) {
  TrackCall call(connection_, options_.vehicle_id);
  v1::TrackRequest open;
  {
    const absl::MutexLock lock(&mutex_);
    if (end_) return *end_;
    call_ = &call;
    open = OpenRequest();
  }
  call.Start();
  call.Write(open);
  std::future<void> writer;
  for (v1::TrackResponse response; call.Read(response);) {
    if (response.has_opened() && !writer.valid()) {
      OnOpened(response.opened());
      writer = std::async(std::launch::async, &ResumingStream::WriteInputs, this, std::ref(call),
                          response.opened().next_sequence());
    } else {
      OnResponse(response);
      progressed = true;
    }
  }
  {
    const absl::MutexLock lock(&mutex_);
    call_ = nullptr;
    stats_.connected = false;
  }
  std::future<absl::Status> ending = std::async(std::launch::async, [&] {
    if (writer.valid()) writer.wait();
    return call.Finish();
  });
  // A proxy may close only the response direction. No status arrives then, and a blocked write
  // never returns, so the call is cancelled after a second.
  if (ending.wait_for(std::chrono::seconds(1)) == std::future_status::timeout) call.Cancel();
  const absl::Status status = ending.get();
  const absl::MutexLock lock(&mutex_);
  if (summary_) return absl::OkStatus();
  return status.ok() ? absl::UnavailableError("the server ended the stream early") : status;
}

v1::TrackRequest ResumingStream::OpenRequest() const {
  v1::TrackRequest request;
  v1::Open& open = *request.mutable_open();
  open.set_vehicle_id(options_.vehicle_id);
  *open.mutable_config() = options_.config;
  open.set_resume_buffer_bytes(options_.buffer_bytes);
  if (!session_id_.empty()) {
    open.mutable_resume()->set_session_id(session_id_);
    open.mutable_resume()->set_last_result_sequence(last_result_);
    open.mutable_resume()->set_backlog_sequence(buffer_.last_sequence());
  }
  return request;
}

void ResumingStream::OnOpened(const v1::Opened& opened) {
  absl::ReleasableMutexLock lock(&mutex_);
  const bool takes_rig = std::ranges::count(opened.features(), v1::FEATURE_RIG) > 0;
  if (!takes_rig && (options_.config.lidars_size() > 0 || (server_takes_rig_ && has_others_))) {
    return End(absl::UnimplementedError("the server at " + connection_.address() +
                                        " is too old for several LiDARs, wheels and GNSS"));
  }
  server_takes_rig_ = takes_rig;
  const bool resumed = !std::exchange(session_id_, opened.session_id()).empty();
  const uint64_t first = buffer_.first_sequence();
  const uint64_t gap = first - std::min(first, opened.next_sequence());
  buffer_.Release(opened.durable_sequence());
  stats_.connected = true;
  stats_.reconnects += resumed;
  lock.Release();
  if (!resumed) {
    if (said_waiting_) Notify("reached the server at " + connection_.address());
    const std::string shown = DisplayName(options_.vehicle_id);
    if (shown == options_.vehicle_id) return;
    return Notify(absl::StrFormat(
        "the vehicle id '%s' has characters that do not show, so it may look like another's",
        shown));
  }
  Notify(gap == 0 ? "resumed the session"
                  : absl::StrFormat("resumed with a gap: the outage outlasted the buffer, and %d "
                                    "scans and IMU batches are lost",
                                    gap));
}

void ResumingStream::OnResponse(const v1::TrackResponse& response) {
  absl::ReleasableMutexLock lock(&mutex_);
  if (response.has_result()) {
    const v1::ScanResult& result = response.result();
    if (result.sequence() <= last_result_) return;
    last_result_ = result.sequence();
    if (result.refusal().reason() == v1::REFUSAL_REASON_DROPPED) buffer_.MarkDropped(last_result_);
    const bool leaves_out = has_others_ && !server_takes_rig_;
    lock.Release();
    if (leaves_out && !std::exchange(said_too_old_, true)) {
      Notify("the server is too old for wheels and GNSS, so they are not sent");
    }
    if (options_.on_result) options_.on_result(result);
  } else if (response.has_prediction()) {
    lock.Release();
    if (options_.on_prediction) options_.on_prediction(response.prediction());
  } else if (response.has_acknowledgement()) {
    buffer_.Release(response.acknowledgement().durable_sequence());
    const std::string error = EscapeHidden(response.acknowledgement().store_error());
    if (std::exchange(store_error_, error).empty() == error.empty()) return;
    lock.Release();
    Notify(error.empty() ? "the server's store works again"
                         : "the server cannot store the session: " + error);
  } else if (response.has_finished()) {
    const v1::Session& session = response.finished().session();
    if (!store_error_.empty() && session.durable_sequence() < session.sequence()) {
      return End(NotStored(store_error_));
    }
    summary_ = session;
  }
}

void ResumingStream::WriteInputs(TrackCall& call, uint64_t sequence) {
  while (const std::shared_ptr<const Input> input = AwaitInput(sequence)) {
    for (const v1::TrackRequest& request : *input) {
      if (!call.Write(request)) return;
    }
    const absl::MutexLock lock(&mutex_);
    for (const v1::TrackRequest& request : *input) stats_.sent_bytes += request.ByteSizeLong();
    stats_.lost_inputs += input->front().sequence() - sequence;
    sequence = input->front().sequence() + 1;
  }
}

// Null once the call has ended.
std::shared_ptr<const Input> ResumingStream::AwaitInput(uint64_t sequence) {
  const absl::MutexLock lock(&mutex_);
  while (stats_.connected) {
    gate_.Pass(absl::Now(), buffer_);
    if (auto input = buffer_.From(sequence)) return input;
    const absl::Time deadline = gate_.deadline();
    const auto changed = [&] {
      return !stats_.connected || buffer_.From(sequence) || gate_.deadline() != deadline;
    };
    mutex_.AwaitWithDeadline(absl::Condition(&changed), deadline);
  }
  return nullptr;
}

void ResumingStream::Notify(const std::string& news) const {
  if (options_.on_notice) options_.on_notice(news);
}

}  // namespace wayfix
