#include "core/scan/imu_log.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr size_t kMostSamples = 16'384;
constexpr int64_t kLongestHoleNs = 60'000'000;
constexpr int64_t kLongestHoldNs = 25'000'000;  // Past the first or last sample.
constexpr double kSkewS = 1;
// Units and stuck readings are judged over at least this long.
constexpr int64_t kWindowNs = 300'000'000;
constexpr double kFastestTurn = 36;  // rad/s; gyros saturate at 2,000 degrees a second.

}  // namespace

void ImuLog::Add(const ImuSample& sample) {
  if (samples_.size() >= kMostSamples) samples_.pop_front();
  samples_.push_back(sample);
  heard_ = fresh_ = true;
}

void ImuLog::Forget(int64_t stamp_ns) {
  while (samples_.size() > 1 && samples_[1].stamp_ns < stamp_ns - kWindowNs) samples_.pop_front();
}

size_t ImuLog::FirstAfter(int64_t stamp_ns) const {
  return std::partition_point(
             samples_.begin(), samples_.end(),
             [&](const ImuSample& sample) { return sample.stamp_ns <= stamp_ns; }) -
         samples_.begin();
}

ImuSample ImuLog::Between(size_t next, int64_t stamp_ns) const {
  if (next == 0) return samples_.front();
  if (next >= samples_.size()) return samples_.back();
  const ImuSample& a = samples_[next - 1];
  const ImuSample& b = samples_[next];
  const double share = ToSeconds(stamp_ns - a.stamp_ns) / ToSeconds(b.stamp_ns - a.stamp_ns);
  return {stamp_ns, a.gyro + share * (b.gyro - a.gyro), a.accel + share * (b.accel - a.accel)};
}

bool ImuLog::Covers(int64_t from_ns, int64_t to_ns) const {
  if (samples_.empty() || samples_.front().stamp_ns - kLongestHoldNs > from_ns ||
      samples_.back().stamp_ns + kLongestHoldNs < to_ns) {
    return false;
  }
  for (size_t i = std::max<size_t>(FirstAfter(from_ns), 1);
       i < samples_.size() && samples_[i - 1].stamp_ns < to_ns; ++i) {
    if (samples_[i].stamp_ns - samples_[i - 1].stamp_ns > kLongestHoleNs) return false;
  }
  return true;
}

ImuSummary ImuLog::Summarize(int64_t from_ns, int64_t to_ns) const {
  const size_t first = std::max<size_t>(FirstAfter(std::min(from_ns, to_ns - kWindowNs)), 1) - 1;
  const size_t end = std::min(FirstAfter(to_ns) + 1, samples_.size());
  ImuSummary summary{.constant = end > first + 10};
  const auto count = static_cast<double>(end - first);
  for (size_t i = first; i < end; ++i) {
    const ImuSample& sample = samples_[i];

    summary.mean_accel_norm += sample.accel.norm() / count;
    summary.peak_gyro_norm = std::max(summary.peak_gyro_norm, sample.gyro.norm());
    summary.constant &=
        sample.gyro == samples_[first].gyro && sample.accel == samples_[first].accel;
    if (i < first + 2) continue;
    // A second difference of white noise has six times its variance, on each of three axes.
    const ImuSample& a = samples_[i - 2];
    const ImuSample& b = samples_[i - 1];
    const double share = ToSeconds(sample.stamp_ns - a.stamp_ns) / 2 / (18 * (count - 2));
    summary.gyro_noise += share * (a.gyro - 2 * b.gyro + sample.gyro).squaredNorm();
    summary.accel_noise += share * (a.accel - 2 * b.accel + sample.accel).squaredNorm();
  }
  return summary;
}

bool ImuLog::SeemsAtRest(int64_t stamp_ns) const {
  constexpr int64_t kSpanNs = 80'000'000;
  Eigen::Vector3d mean_gyro = Eigen::Vector3d::Zero();
  Eigen::Vector3d mean_accel = Eigen::Vector3d::Zero();
  Walk(stamp_ns - kSpanNs, stamp_ns,
       [&](const Eigen::Vector3d& gyro, const Eigen::Vector3d& accel, double seconds) {
         mean_gyro += gyro * seconds / ToSeconds(kSpanNs);
         mean_accel += accel * seconds / ToSeconds(kSpanNs);
       });
  // The limits lie above the biases of consumer parts.
  return mean_gyro.norm() < 0.04 && std::abs(mean_accel.norm() - kStandardGravity) < 0.4;
}

std::optional<Warning> ImuLog::CheckClock(int64_t to_ns) {
  if (!std::exchange(fresh_, false) || samples_.empty()) return std::nullopt;
  const double skew_s = ToSeconds(samples_.back().stamp_ns - to_ns);
  if (skew_s > -kSkewS && ToSeconds(samples_.front().stamp_ns - to_ns) < kSkewS)
    return std::nullopt;
  // Kept, samples from a clock that is ahead would later seem to cover other scans.
  samples_.clear();
  return Warning{WarningCode::kImuClockSkew,
                 absl::StrFormat("IMU stamps are %.2f s %s the scans', so the IMU is not used; set "
                                 "the IMU clock offset to about %.2f s",
                                 std::abs(skew_s), skew_s > 0 ? "ahead of" : "behind", -skew_s)};
}

std::optional<Warning> ImuLog::Check(int64_t from_ns, int64_t to_ns) {
  if (auto skew = CheckClock(to_ns)) return skew;
  if (!Covers(from_ns, to_ns)) {
    return Warning{WarningCode::kImuMissing,
                   "IMU samples are late, have a gap or have stopped; going on from LiDAR alone"};
  }
  const ImuSummary summary = Summarize(from_ns, to_ns);
  if (summary.constant) {
    return Warning{WarningCode::kImuStuck,
                   "the IMU repeats one reading; going on from LiDAR alone"};
  }
  // An accelerometer in g reads about 1 at the least. One that reads gravity again had only fallen.
  if (summary.mean_accel_norm < 0.5) lacks_gravity_ = true;
  if (std::abs(summary.mean_accel_norm - kStandardGravity) < 0.3) lacks_gravity_ = false;
  if ((summary.mean_accel_norm < 0.3 * kStandardGravity && !lacks_gravity_) ||
      summary.mean_accel_norm > 5 * kStandardGravity) {
    return Warning{
        WarningCode::kImuUnits,
        absl::StrFormat("the accelerometer reads %.3g where gravity gives 9.8 m/s^2, so the "
                        "IMU is not used; if its unit is g, declare that",
                        summary.mean_accel_norm)};
  }
  if (summary.peak_gyro_norm > kFastestTurn) {
    return Warning{
        WarningCode::kImuUnits,
        absl::StrFormat("the gyro reads %.3g, too much for rad/s, so the IMU is not used; "
                        "if its unit is deg/s, declare that",
                        summary.peak_gyro_norm)};
  }
  return std::nullopt;
}

void ImuLog::Transfer(Archive& archive) {
  archive(samples_, heard_, fresh_);
  for (size_t i = 0; i < samples_.size(); ++i) {
    archive.Require(IsValidStamp(samples_[i].stamp_ns) &&
                        (i == 0 || samples_[i - 1].stamp_ns < samples_[i].stamp_ns),
                    "IMU log");
  }
}

void ImuLog::TransferFindings(Archive& archive) { archive(lacks_gravity_); }

}  // namespace wayfix
