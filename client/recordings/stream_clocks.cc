#include "client/recordings/stream_clocks.h"

#include <utility>

#include "core/base/time.h"

namespace wayfix {
namespace {

// No sensor of a recording falls silent for so long.
constexpr double kLongestSilenceS = 86'400;

}  // namespace

int64_t StreamClocks::Place(SensorClock::Sensor sensor, const Stamped& message,
                            const Source& source, int64_t pace_offset_ns) {
  const bool imu = sensor == SensorClock::Sensor::kImu;
  if (!imu) ShareSmallStep();
  SensorClock& clock = imu ? imu_ : lidar_;
  const SensorClock::Witness other{(imu ? lidar_ : imu_).offset_ns(), /*just_stepped=*/true};
  if (clock.Review(message, other) == SensorClock::Verdict::kRefuse) {
    if (!imu) went_back_ns_ = clock.last_ns();
    return clock.Steady(message.stamp_ns);
  }
  if (const int64_t interval_ns = clock.Interval(message.stamp_ns); interval_ns > kJumpNs) {
    const int64_t size_ns = interval_ns - clock.ExpectedInterval(other);
    const int64_t offset_ns =
        clock.SharedIfClose(Shifted(clock.offset_ns(), -size_ns), other.offset_ns);
    const int64_t imu_to_scan_ns =
        Shifted(pace_offset_ns, Shifted(imu_.offset_ns(), -lidar_.offset_ns()));
    if (size_ns > kJumpNs &&
        (offset_ns == other.offset_ns || ToSeconds(size_ns) > kLongestSilenceS ||
         source.ShowsStep({imu, message.stamp_ns, size_ns, imu_to_scan_ns}))) {
      clock.set_offset_ns(offset_ns);
    }
  }
  clock.Accept(message);
  return clock.Steady(message.stamp_ns);
}

void StreamClocks::SelectLidar(uint32_t lidar) {
  if (lidar == selected_) return;
  other_lidars_.insert_or_assign(std::exchange(selected_, lidar), lidar_);
  lidar_ = other_lidars_.try_emplace(lidar, SensorClock::Sensor::kLidar).first->second;
}

// Scans at an uneven rate hide a small step back. Two sensors more often share a clock than not.
void StreamClocks::ShareSmallStep() {
  const int64_t before_ns = std::exchange(imu_offset_at_scan_ns_, imu_.offset_ns());
  const int64_t back_ns = imu_.offset_ns() - before_ns;
  const bool went_back = went_back_ns_ && lidar_.last_ns() < *went_back_ns_ + 2 * kJumpNs;
  if (back_ns > 0 && back_ns < kJumpNs && lidar_.offset_ns() == before_ns &&
      (went_back || !lidar_.HasEvenRate())) {
    lidar_.set_offset_ns(imu_.offset_ns());
  }
}

void StreamSpan::Add(int64_t stamp_ns) {
  const int64_t interval_ns = stamp_ns - std::exchange(last_ns_, stamp_ns);
  if (!first_ns_) {
    first_ns_ = stamp_ns;
  } else if (interval_ns > 0 && interval_ns <= kJumpNs) {
    unbroken_s_ += ToSeconds(interval_ns);
  }
}

double StreamSpan::seconds() const {
  const double by_ends_s = ToSeconds(last_ns_ - first_ns());
  return by_ends_s < unbroken_s_ - ToSeconds(kJumpNs) ? unbroken_s_ : by_ends_s;
}

}  // namespace wayfix
