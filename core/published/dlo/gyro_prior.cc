#include "core/published/dlo/gyro_prior.h"

#include <vector>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr double kMaxBias = 0.1;  // rad/s; more than a working gyro has.

}  // namespace

void GyroPrior::Add(const ImuSample& sample) {
  log_.Add({sample.stamp_ns, R_sensor_imu_ * sample.gyro, R_sensor_imu_ * sample.accel});
}

std::optional<Eigen::Vector3d> GyroPrior::Up(int64_t stamp_ns) const {
  constexpr int64_t kSecondNs = 1'000'000'000;
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (int64_t at_ns = stamp_ns - kSecondNs; at_ns <= stamp_ns + kSecondNs; at_ns += 1'000'000) {
    if (log_.Covers(at_ns, at_ns)) sum += log_.At(at_ns).accel;
  }
  if (sum.isZero()) return std::nullopt;
  return sum.normalized();
}

std::optional<Eigen::Matrix3d> GyroPrior::Rotation(int64_t from_ns, int64_t to_ns) const {
  if (!agrees() || !log_.Covers(from_ns, to_ns)) return std::nullopt;
  const Eigen::Matrix3d rotation = Integrate(from_ns, to_ns);
  return rotation.allFinite() ? std::optional(rotation) : std::nullopt;
}

std::optional<Warning> GyroPrior::Review(int64_t from_ns, int64_t to_ns,
                                         const Eigen::Matrix3d& measured) {
  if (!log_.heard()) return std::nullopt;
  log_.Forget(from_ns);
  // Of the log's findings, only missing samples count. The gyro's readings are checked against the
  // LiDAR below, and the accelerometer's are not used.
  std::optional<Warning> fault = log_.Check(from_ns, to_ns);
  if (!log_.Covers(from_ns, to_ns)) return fault;

  const double span_s = ToSeconds(to_ns - from_ns);
  const Eigen::Vector3d excess = LogSo3(measured.transpose() * Integrate(from_ns, to_ns));
  if (!excess.allFinite()) return fault;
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
  if (archive.version() < 2) {
    std::vector<ImuSample> samples;  // Version 1 kept them without a log.
    archive(samples);
    int64_t last_ns = -kMaxStampNs - 1;
    for (const ImuSample& sample : samples) {
      archive.Require(IsValidStamp(sample.stamp_ns) && sample.stamp_ns > last_ns, "an IMU stamp");
      last_ns = sample.stamp_ns;
      log_.Add(sample);
    }
  } else {
    archive(log_);
  }
  archive(excess_rad_, calibrated_s_, rate_, discord_);
}

Eigen::Matrix3d GyroPrior::Integrate(int64_t from_ns, int64_t to_ns) const {
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();
  log_.Walk(from_ns, to_ns,
            [&](const Eigen::Vector3d& gyro, const Eigen::Vector3d&, double span_s) {
              rotation *= ExpSo3((gyro - bias()) * span_s);
            });
  return rotation;
}

bool GyroPrior::agrees() const { return discord_ <= kMaxBias + rate_ / 2; }

}  // namespace wayfix
