// How a ResumingStream keeps its link: one call after another, and what comes and goes on each.

#include <algorithm>
#include <future>
#include <random>

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "client/sdk/link_errors.h"
#include "client/sdk/resuming_stream.h"
#include "client/sdk/uplink_pacer.h"
#include "core/base/unicode.h"

namespace wayfix {
namespace {

constexpr absl::Duration kFirstBackoff = absl::Milliseconds(100);
constexpr absl::Duration kMaxBackoff = absl::Seconds(2);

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

}  // namespace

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
  const absl::Duration patience = OpenTimeout();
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
  pacer_->NoteOpened(opened.sample_points());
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

void ResumingStream::OnResult(const v1::ScanResult& result) {
  absl::ReleasableMutexLock lock(&mutex_);
  if (result.sequence() <= last_result_) return;
  last_result_ = result.sequence();
  if (result.refusal().reason() == v1::REFUSAL_REASON_DROPPED) buffer_.MarkDropped(last_result_);
  if (result.thinning() > 0) buffer_.MarkThinned(last_result_, result.thinning());
  const std::optional<std::string> news = pacer_->NoteResult(result, absl::Now());
  const bool leaves_out = has_others_ && !server_takes_rig_;
  lock.Release();
  if (news) Notify(*news);
  if (leaves_out && !std::exchange(said_too_old_, true)) {
    Notify("the server is too old for wheels and GNSS, so they are not sent");
  }
  if (options_.on_result) options_.on_result(result);
}

void ResumingStream::OnResponse(const v1::TrackResponse& response) {
  if (response.has_result()) return OnResult(response.result());
  absl::ReleasableMutexLock lock(&mutex_);
  if (response.has_prediction()) {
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
    // Samples that go in one packet with their scan wake the server once, not twice.
    const bool more = input->front().has_imu_batch() && HoldsScan(input->front().sequence() + 1);
    for (const v1::TrackRequest& request : *input) {
      if (!call.Write(request, more)) return;
    }
    const absl::MutexLock lock(&mutex_);
    for (const v1::TrackRequest& request : *input) stats_.sent_bytes += request.ByteSizeLong();
    stats_.lost_inputs += input->front().sequence() - sequence;
    sequence = input->front().sequence() + 1;
  }
}

bool ResumingStream::HoldsScan(uint64_t sequence) const {
  const absl::MutexLock lock(&mutex_);
  const std::shared_ptr<const Input> input = buffer_.From(sequence);
  return input && input->front().has_scan_chunk();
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
