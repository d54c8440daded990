#include "client/sdk/outbox.h"

#include <algorithm>
#include <utility>

#include "core/scan/imu_burst.h"

namespace wayfix {
namespace {

constexpr int kMaxBatchSamples = 256;
// An IMU that is further behind a sweep has stopped, or has another clock.
constexpr absl::Duration kMaxImuLag = absl::Seconds(1);

// Clocks that are closer than this after their steps were set alike.
constexpr absl::Duration kLeastSkew = absl::Milliseconds(150);

bool IsJump(absl::Duration interval) { return interval < -kLeastSkew || interval > kMaxImuLag; }

size_t BytesOf(const Input& input) {
  size_t bytes = 0;
  for (const v1::TrackRequest& request : input) bytes += request.ByteSizeLong();
  return bytes;
}

}  // namespace

void ReplayBuffer::Add(Input input) {
  for (v1::TrackRequest& request : input) request.set_sequence(last_sequence() + 1);
  bytes_ += BytesOf(input);
  inputs_.push_back(std::make_shared<const Input>(std::move(input)));
}

void ReplayBuffer::Release(uint64_t sequence) {
  for (; !inputs_.empty() && first_sequence_ <= sequence; ++first_sequence_) {
    bytes_ -= BytesOf(*inputs_.front());
    inputs_.pop_front();
  }
}

void ReplayBuffer::MarkDropped(uint64_t sequence) {
  if (sequence < first_sequence_ || sequence > last_sequence()) return;
  std::shared_ptr<const Input>& scan = inputs_[sequence - first_sequence_];
  Input marker(1);
  marker[0].set_sequence(sequence);
  v1::ScanChunk& chunk = *marker[0].mutable_scan_chunk();
  chunk.set_stamp_ns(scan->front().scan_chunk().stamp_ns());
  chunk.set_encoding(scan->front().scan_chunk().encoding());
  chunk.set_lidar(scan->front().scan_chunk().lidar());
  chunk.set_dropped(true);
  bytes_ = bytes_ - BytesOf(*scan) + BytesOf(marker);
  scan = std::make_shared<const Input>(std::move(marker));
}

void ReplayBuffer::MarkThinned(uint64_t sequence, uint32_t thinning) {
  if (sequence < first_sequence_ || sequence > last_sequence()) return;
  std::shared_ptr<const Input>& scan = inputs_[sequence - first_sequence_];
  Input marked = *scan;
  marked[0].mutable_scan_chunk()->set_thinning(thinning);
  bytes_ = bytes_ - BytesOf(*scan) + BytesOf(marked);
  scan = std::make_shared<const Input>(std::move(marked));
}

std::shared_ptr<const Input> ReplayBuffer::From(uint64_t sequence) const {
  const uint64_t index = std::max(sequence, first_sequence_) - first_sequence_;
  return index < inputs_.size() ? inputs_[index] : nullptr;
}

absl::Duration ClockSkew::NoteImu(absl::Duration interval) {
  const absl::Duration jump = IsJump(interval) ? interval : absl::ZeroDuration();
  jumps_ += jump;
  return jump;
}

absl::Time ClockSkew::OnImuClock(absl::Time sweep_end, std::optional<absl::Time> newest_sample) {
  const absl::Duration interval = sweep_end - last_sweep_end_.value_or(sweep_end);
  last_sweep_end_ = sweep_end;
  absl::Duration stepped = skew_ + std::exchange(jumps_, absl::ZeroDuration());
  if (IsJump(interval)) {
    stepped -= interval - scan_period_;
  } else {
    scan_period_ = interval;
  }
  if (absl::AbsDuration(stepped) < kLeastSkew) stepped = absl::ZeroDuration();
  const absl::Duration lead = newest_sample.value_or(sweep_end) - sweep_end;
  skew_ = std::ranges::min({absl::ZeroDuration(), skew_, stepped}, {},
                           [&](absl::Duration skew) { return absl::AbsDuration(lead - skew); });
  return sweep_end + skew_;
}

void ImuGate::AddImu(v1::ImuSample sample) {
  const absl::Time stamp = absl::FromUnixNanos(sample.stamp_ns()) + clock_offset_;
  if (const absl::Duration jump = skew_.NoteImu(stamp - newest_sample_.value_or(stamp));
      jump != absl::ZeroDuration()) {
    for (HeldScan& scan : scans_) scan.sweep_end += jump;
    covered_.reset();
    burst_before_ = std::exchange(burst_, 0);
  } else if (!newest_sample_ || stamp - *newest_sample_ >= absl::Nanoseconds(kImuBurstStepNs)) {
    covered_ = newest_sample_;
    burst_before_ = std::exchange(burst_, 0);
  }
  newest_sample_ = stamp;
  if (++burst_ >= burst_before_) covered_ = stamp;
  *samples_.add_samples() = std::move(sample);
}

void ImuGate::AddScan(Input scan, int64_t sweep_end_ns, absl::Time now) {
  const absl::Time sweep_end = skew_.OnImuClock(absl::FromUnixNanos(sweep_end_ns), newest_sample_);
  const bool expected = newest_sample_ && sweep_end - *newest_sample_ <= kMaxImuLag;
  scans_.push_back({std::move(scan), sweep_end, expected ? now + max_wait_ : now});
}

void ImuGate::Pass(absl::Time now, ReplayBuffer& buffer) {
  if (eager_ || samples_.samples_size() >= kMaxBatchSamples) PassSamples(buffer);
  if (others_.wheels_size() + others_.fixes_size() >= kMaxBatchSamples) PassOthers(buffer);
  while (!scans_.empty() && (now >= deadline() || covered_ >= scans_.front().sweep_end)) {
    PassSamples(buffer);
    PassOthers(buffer);
    buffer.Add(std::move(scans_.front().input));
    scans_.pop_front();
  }
}

void ImuGate::PassSamples(ReplayBuffer& buffer) {
  if (samples_.samples().empty()) return;
  Input batch(1);
  batch[0].mutable_imu_batch()->Swap(&samples_);
  buffer.Add(std::move(batch));
}

void ImuGate::PassOthers(ReplayBuffer& buffer) {
  if (others_.wheels().empty() && others_.fixes().empty()) return;
  Input batch(1);
  batch[0].mutable_rig_batch()->Swap(&others_);
  buffer.Add(std::move(batch));
}

}  // namespace wayfix
