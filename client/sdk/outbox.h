#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "absl/time/time.h"
#include "wayfix/v1/vehicle.pb.h"

namespace wayfix {

// The messages that share one sequence number: a scan's chunks, a batch, a reset or a finish.
using Input = std::vector<v1::TrackRequest>;

// Numbers a session's inputs, and keeps each until the server has made it durable.
class ReplayBuffer {
 public:
  void Add(Input input);
  // Forgets the inputs up to `sequence`.
  void Release(uint64_t sequence);
  // Replaces a scan that the server dropped, so that a replay drops it again.
  void MarkDropped(uint64_t sequence);
  // Notes that the server thinned a scan, so that a replay thins it again.
  void MarkThinned(uint64_t sequence, uint32_t thinning);

  // The first input from `sequence` on that is still here, or null.
  std::shared_ptr<const Input> From(uint64_t sequence) const;
  // The oldest input that is kept. When there is none, the next to be added.
  uint64_t first_sequence() const { return first_sequence_; }
  uint64_t last_sequence() const { return first_sequence_ + inputs_.size() - 1; }
  size_t bytes() const { return bytes_; }

 private:
  std::deque<std::shared_ptr<const Input>> inputs_;
  uint64_t first_sequence_ = 1;
  size_t bytes_ = 0;
};

// What puts a sweep's end on the IMU's clock, after one of the two clocks has stepped. A jump of
// the stamps may as well be a gap, so it counts only if it brings the two sensors closer together.
class ClockSkew {
 public:
  // Takes the time between two successive stamps. Returns it if it is a jump, and else zero.
  absl::Duration NoteImu(absl::Duration interval);
  absl::Time OnImuClock(absl::Time sweep_end, std::optional<absl::Time> newest_sample);

 private:
  absl::Duration skew_;
  absl::Duration jumps_;  // The IMU's since the last scan.
  std::optional<absl::Time> last_sweep_end_;
  absl::Duration scan_period_;
};

// Orders the inputs so that a scan follows the IMU samples that cover its sweep. A live IMU may lag
// its LiDAR, so a scan is held until those samples arrive, for a bounded time. It is not held if
// the IMU has stopped.
class ImuGate {
 public:
  // With `eager`, samples leave at once rather than with the next scan.
  ImuGate(absl::Duration max_wait, int64_t imu_clock_offset_ns, bool eager)
      : max_wait_(max_wait), clock_offset_(absl::Nanoseconds(imu_clock_offset_ns)), eager_(eager) {}

  void AddImu(v1::ImuSample sample);
  // Wheel samples and fixes leave with the next scan, which does not wait for them.
  void AddOthers(const v1::RigBatch& batch) { others_.MergeFrom(batch); }
  void AddScan(Input scan, int64_t sweep_end_ns, absl::Time now);

  // Moves the inputs that need not wait beyond `now` to `buffer`. InfiniteFuture flushes every
  // scan.
  void Pass(absl::Time now, ReplayBuffer& buffer);
  // When the oldest scan stops waiting.
  absl::Time deadline() const {
    return scans_.empty() ? absl::InfiniteFuture() : scans_.front().deadline;
  }

 private:
  struct HeldScan {
    Input input;
    absl::Time sweep_end;
    absl::Time deadline;
  };
  void PassSamples(ReplayBuffer& buffer);
  void PassOthers(ReplayBuffer& buffer);

  absl::Duration max_wait_;
  absl::Duration clock_offset_;
  bool eager_;
  ClockSkew skew_;
  v1::ImuBatch samples_;
  v1::RigBatch others_;
  std::deque<HeldScan> scans_;
  std::optional<absl::Time> newest_sample_;  // On the LiDAR's clock.
  // Samples that are stamped in a burst reach its stamp only once it is as long as the one before.
  std::optional<absl::Time> covered_;
  size_t burst_ = 0;
  size_t burst_before_ = 0;
};

}  // namespace wayfix
