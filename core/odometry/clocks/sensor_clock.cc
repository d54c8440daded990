#include "core/odometry/clocks/sensor_clock.h"

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <utility>
#include <vector>

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/scan/imu_burst.h"

namespace wayfix {
namespace {

constexpr size_t kIntervals = 9;
// How far back a message that is sent again is recognised.
constexpr size_t kRememberedScans = 1024;
constexpr size_t kRememberedSamples = 8192;
// A smaller step cannot be told from the jitter of stamps that are given on arrival.
constexpr int64_t kLeastStepNs = 30'000'000;
// How far the newest IMU sample may wander against the scans' arrival.
constexpr int64_t kLatencyNs = 250'000'000;
constexpr int64_t kUsualPeriodNs = 100'000'000;
// Longer intervals count as this, so that multiples of a period cannot overflow.
constexpr int64_t kLongestPeriodNs = 100'000'000'000;

uint64_t Mix(uint64_t hash, uint64_t value) {
  return std::rotl((hash ^ value) * 0x9e3779b97f4a7c15, 32);
}

int64_t Distance(int64_t a_ns, int64_t b_ns) { return std::abs(Shifted(a_ns, -b_ns)); }

}  // namespace

int64_t Shifted(int64_t stamp_ns, int64_t by_ns) {
  return std::clamp(stamp_ns + by_ns, -kMaxStampNs, kMaxStampNs);
}

Stamped Stamped::Of(const Scan& scan) {
  constexpr size_t kSamples = 32;
  const std::vector<float>& x = scan.points.x;
  uint64_t hash = Mix(Mix(0, scan.stamp_ns), x.size());
  for (size_t i = 0; i < x.size(); i += x.size() / kSamples + 1) {
    hash = Mix(hash, std::bit_cast<uint32_t>(x[i]));
  }
  return {scan.stamp_ns, static_cast<uint32_t>(hash)};
}

Stamped Stamped::Of(const ImuSample& sample) {
  uint64_t hash = Mix(0, sample.stamp_ns);
  for (int axis = 0; axis < 3; ++axis) {
    hash = Mix(hash, std::bit_cast<uint64_t>(sample.gyro[axis]));
    hash = Mix(hash, std::bit_cast<uint64_t>(sample.accel[axis]));
  }
  return {sample.stamp_ns, static_cast<uint32_t>(hash)};
}

SensorClock::Verdict SensorClock::Review(const Stamped& message, const Witness& other) {
  if (!last_ns_) return Verdict::kInOrder;
  const int64_t stamp_ns = message.stamp_ns;
  const bool imu = sensor_ == Sensor::kImu;
  // Samples of one burst may share a stamp, but not their readings as well.
  if (imu && Interval(stamp_ns) == 0) {
    const bool copy = fingerprints_.empty() || fingerprints_.back() == message.fingerprint;
    return copy ? Verdict::kRefuse : Verdict::kInOrder;
  }
  if ((Interval(stamp_ns) <= 0 || Interval(stamp_ns) > kJumpNs) &&
      std::ranges::find(fingerprints_, message.fingerprint) != fingerprints_.end()) {
    return Verdict::kRefuse;
  }
  SettleBridge(stamp_ns);
  if (imu && hole_end_ns_ == last_ns_ && Interval(stamp_ns) < -kJumpNs / 2 &&
      Steady(stamp_ns) >= hole_begin_ns_) {
    last_ns_ = hole_end_ns_ = hole_begin_ns_;
    return Verdict::kAfterStray;
  }
  const std::optional<int64_t> doubted_ns = std::exchange(doubted_ns_, std::nullopt);
  if (FollowWitness(stamp_ns, other) ||
      (doubted_ns && ConfirmStepBack(*doubted_ns, stamp_ns, other)) || Interval(stamp_ns) > 0) {
    return Verdict::kInOrder;
  }
  doubted_ns_ = stamp_ns;
  return Verdict::kRefuse;
}

void SensorClock::SettleBridge(int64_t stamp_ns) {
  const std::optional<int64_t> offset_ns = std::exchange(proposed_offset_ns_, std::nullopt);
  if (offset_ns &&
      Distance(Shifted(stamp_ns, *offset_ns), *last_ns_) < std::abs(Interval(stamp_ns))) {
    offset_ns_ = *offset_ns;
  }
}

// The other clock's step back confirms this one's, even if it is too small to reverse the order.
bool SensorClock::FollowWitness(int64_t stamp_ns, const Witness& other) {
  if (!other.just_stepped || other.offset_ns <= offset_ns_) return false;
  // The witness's count is too rough for a step that is smaller than the latency.
  const bool counted = other.elapsed_ns > 0 && other.offset_ns - offset_ns_ > kLatencyNs &&
                       other.elapsed_ns - kLatencyNs > Interval(stamp_ns);
  const int64_t expected_ns = counted ? other.elapsed_ns : ExpectedInterval(other);
  const int64_t shared_ns = Shifted(Shifted(stamp_ns, other.offset_ns), -*last_ns_);
  if (shared_ns <= 0 || Distance(shared_ns, expected_ns) >=
                            std::min(Distance(Interval(stamp_ns), expected_ns) / 2, kJumpNs)) {
    return false;
  }
  offset_ns_ = other.offset_ns;
  return true;
}

bool SensorClock::ConfirmStepBack(int64_t doubted_ns, int64_t stamp_ns, const Witness& other) {
  const int64_t follows_ns = Shifted(stamp_ns, -doubted_ns);
  const int64_t period = period_ns().value_or(std::min(follows_ns, kLongestPeriodNs));
  if (follows_ns <= 0 || follows_ns > std::max(kJumpNs, 3 * period)) return false;
  const int64_t interval_ns = Interval(stamp_ns);
  if (IsLate(doubted_ns) && (interval_ns > 0 || IsLate(stamp_ns))) return false;
  // After a small step the second stamp is in order again, but comes too soon.
  if (interval_ns > 0 && (interval_ns > period * 3 / 4 ||
                          Distance(follows_ns, period) >= Distance(interval_ns, 2 * period))) {
    return false;
  }
  const int64_t steady_ns = Shifted(*last_ns_, Elapsed(period + follows_ns, other));
  const int64_t offset_ns = Shifted(steady_ns, -stamp_ns);
  if (Shifted(offset_ns, -offset_ns_) < kLeastStepNs) return false;
  const int64_t shared_ns = SharedIfClose(offset_ns, other.offset_ns);
  // Samples that the shared offset puts in the past are simply left out; a scan would be lost.
  const bool usable = sensor_ == Sensor::kImu || Shifted(stamp_ns, shared_ns) > *last_ns_;
  offset_ns_ = usable ? shared_ns : offset_ns;
  return true;
}

// Whether a stamp is that of a message which was overtaken on its way.
bool SensorClock::IsLate(int64_t stamp_ns) const {
  const int64_t steady_ns = Steady(stamp_ns);
  return steady_ns > hole_begin_ns_ && steady_ns < hole_end_ns_ && Interval(stamp_ns) > -kJumpNs;
}

void SensorClock::Accept(const Stamped& message) {
  const int64_t interval_ns = Interval(message.stamp_ns);
  // The last interval stands in for the period, whose median is too dear for every IMU sample.
  if (last_ns_ && interval_ns > (intervals_ns_.empty() ? kJumpNs : intervals_ns_.back() * 3 / 2)) {
    hole_begin_ns_ = *last_ns_;
    hole_end_ns_ = Steady(message.stamp_ns);
  }
  if (interval_ns >= kImuBurstStepNs && (interval_ns <= kJumpNs || sensor_ == Sensor::kLidar)) {
    intervals_ns_.push_back(std::min(interval_ns, kLongestPeriodNs));
    if (intervals_ns_.size() > kIntervals) intervals_ns_.pop_front();
  }
  last_ns_ = Steady(message.stamp_ns);
  doubted_ns_.reset();
  Remember(message.fingerprint);
}

void SensorClock::Bridge(const Stamped& message, int64_t steady_ns) {
  proposed_offset_ns_ = Shifted(steady_ns, -message.stamp_ns);
  last_ns_ = steady_ns;
  Remember(message.fingerprint);
}

void SensorClock::Remember(uint32_t fingerprint) {
  fingerprints_.push_back(fingerprint);
  if (fingerprints_.size() > (sensor_ == Sensor::kImu ? kRememberedSamples : kRememberedScans)) {
    fingerprints_.pop_front();
  }
}

int64_t SensorClock::ExpectedInterval(const Witness& other) const {
  return Elapsed(period_ns().value_or(kUsualPeriodNs), other);
}

// An even rate is a better measure than the witness, unless that has counted clearly more time.
int64_t SensorClock::Elapsed(int64_t by_period_ns, const Witness& other) const {
  if (other.elapsed_ns > by_period_ns + kLatencyNs) return other.elapsed_ns;
  return other.elapsed_ns <= by_period_ns / 4 || HasEvenRate() ? by_period_ns : other.elapsed_ns;
}

bool SensorClock::HasEvenRate() const {
  const int64_t period = period_ns().value_or(0);
  const auto is_odd = [&](int64_t interval_ns) {
    return Distance(interval_ns, period) > period / 5;
  };
  return std::ranges::count_if(intervals_ns_, is_odd) <= 1;  // One may be a lost message.
}

int64_t SensorClock::SharedIfClose(int64_t offset_ns, int64_t other_ns) const {
  const int64_t tolerance_ns = std::min(Distance(offset_ns, offset_ns_) / 2, kJumpNs);
  return Distance(offset_ns, other_ns) < tolerance_ns ? other_ns : offset_ns;
}

int64_t SensorClock::Interval(int64_t stamp_ns) const {
  return last_ns_ ? Shifted(Steady(stamp_ns), -*last_ns_) : 0;
}

void SensorClock::Shift(int64_t by_ns) {
  offset_ns_ = Shifted(offset_ns_, by_ns);
  if (last_ns_) last_ns_ = Shifted(*last_ns_, by_ns);
  hole_begin_ns_ = hole_end_ns_ = 0;
}

std::optional<int64_t> SensorClock::period_ns() const {
  if (intervals_ns_.empty()) return std::nullopt;
  std::vector<int64_t> sorted(intervals_ns_.begin(), intervals_ns_.end());
  std::ranges::sort(sorted);
  return sorted[(sorted.size() - 1) / 2];
}

void SensorClock::Transfer(Archive& archive) {
  archive(offset_ns_, last_ns_, intervals_ns_, fingerprints_, hole_begin_ns_, hole_end_ns_,
          doubted_ns_, proposed_offset_ns_);
  const auto is_period = [](int64_t ns) { return ns > 0 && ns <= kLongestPeriodNs; };
  const int64_t stamps_ns[] = {
      offset_ns_,   last_ns_.value_or(0),    hole_begin_ns_,
      hole_end_ns_, doubted_ns_.value_or(0), proposed_offset_ns_.value_or(0)};
  archive.Require(
      std::ranges::all_of(stamps_ns, IsValidStamp) && std::ranges::all_of(intervals_ns_, is_period),
      "a sensor's clock");
}

}  // namespace wayfix
