#include "core/published/dlo/gyro_prior.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr size_t kMaxSamples = 8192;
constexpr double kMaxSampleGapS = 0.06;
constexpr double kMaxSkewS = 5;
constexpr double kMaxBias = 0.1;  // rad/s; more than a working gyro has.

}  // namespace

void GyroPrior::Add(const ImuSample& sample) {
  if (samples_.size() >= kMaxSamples) samples_.pop_front();
  samples_.push_back({sample.stamp_ns, R_sensor_imu_ * sample.gyro, R_sensor_imu_ * sample.accel});
}

std::optional<Eigen::Vector3d> GyroPrior::Up(int64_t stamp_ns) const {
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (const ImuSample& sample : samples_) {
    if (std::abs(ToSeconds(sample.stamp_ns - stamp_ns)) <= 1) sum += sample.accel;
  }
  if (sum.isZero()) return std::nullopt;
  return sum.normalized();
}

std::optional<Eigen::Matrix3d> GyroPrior::Rotation(int64_t from_ns, int64_t to_ns) const {
  return agrees() ? Integrate(from_ns, to_ns) : std::nullopt;
}

std::optional<Warning> GyroPrior::Review(int64_t from_ns, int64_t to_ns,
                                         const Eigen::Matrix3d& measured) {
  if (samples_.empty()) return std::nullopt;  // There is no IMU.
  const std::optional<Eigen::Matrix3d> turned = Integrate(from_ns, to_ns);
  while (samples_.size() > 1 && samples_[1].stamp_ns <= to_ns) samples_.pop_front();
  if (!turned) {
    const double ahead_s = ToSeconds(samples_.front().stamp_ns - to_ns);
    const bool never_met = calibrated_s_ == 0 && discord_ == 0;
    if (never_met && std::abs(ahead_s) > kMaxSkewS) {
      return Warning{WarningCode::kImuClockSkew,
                     absl::StrFormat("IMU stamps are %+.1f s from the scan's", ahead_s)};
    }
    return Warning{WarningCode::kImuMissing,
                   "IMU samples do not cover the time since the last scan"};
  }

  const double span_s = ToSeconds(to_ns - from_ns);
  const Eigen::Vector3d excess = LogSo3(measured.transpose() * *turned);
  rate_ += 0.1 * (LogSo3(measured).norm() / span_s - rate_);
  discord_ += 0.1 * (excess.norm() / span_s - discord_);
  if (!agrees()) {
    return Warning{WarningCode::kImuDisagrees,
                   absl::StrFormat("the gyro is %.2f rad/s off the LiDAR's rotation, and is not "
                                   "used; check its mounting and unit",
                                   discord_)};
  }
  if (calibrated_s_ < calibration_s_) {
    excess_rad_ += excess + bias() * span_s;
    calibrated_s_ += span_s;
  }
  return std::nullopt;
}

Eigen::Vector3d GyroPrior::bias() const {
  if (!(calibrated_s_ > 0)) return Eigen::Vector3d::Zero();
  return (excess_rad_ / calibrated_s_).cwiseMax(-kMaxBias).cwiseMin(kMaxBias);
}

void GyroPrior::Transfer(Archive& archive) {
  archive(samples_, excess_rad_, calibrated_s_, rate_, discord_);
  for (const ImuSample& sample : samples_) {
    archive.Require(IsValidStamp(sample.stamp_ns), "an IMU stamp");
  }
}

// Each sample's rate holds from half-way after the one before it to half-way before the next.
std::optional<Eigen::Matrix3d> GyroPrior::Integrate(int64_t from_ns, int64_t to_ns) const {
  const double span_s = ToSeconds(to_ns - from_ns);
  const auto time = [&](size_t i) { return ToSeconds(samples_[i].stamp_ns - from_ns); };
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();
  double done_s = 0;
  for (size_t i = 0; i < samples_.size() && done_s < span_s; ++i) {
    const double until_s =
        i + 1 < samples_.size() ? std::min(span_s, (time(i) + time(i + 1)) / 2) : span_s;
    if (until_s <= done_s) continue;
    if (std::max(time(i) - done_s, until_s - time(i)) > kMaxSampleGapS) return std::nullopt;
    rotation *= ExpSo3((samples_[i].gyro - bias()) * (until_s - done_s));
    done_s = until_s;
  }
  if (done_s < span_s || !rotation.allFinite()) return std::nullopt;
  return rotation;
}

bool GyroPrior::agrees() const { return discord_ <= kMaxBias + rate_ / 2; }

}  // namespace wayfix
