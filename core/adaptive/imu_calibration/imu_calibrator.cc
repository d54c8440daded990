#include "core/adaptive/imu_calibration/imu_calibrator.h"

#include <algorithm>
#include <cstdlib>
#include <numbers>

#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr double kDegree = std::numbers::pi / 180;
constexpr int64_t kMemoryNs = 60'000'000'000;
constexpr size_t kMostTurns = 600;
// A fit costs as much as several scans, so an IMU that never fits is tried less and less often.
constexpr uint32_t kLeastTurnsPerFit = 10;
constexpr uint32_t kMostTurnsPerFit = 100;
constexpr double kSettlingS = 20;
constexpr double kLongestSettlingS = 120;

}  // namespace

ImuSample ImuCalibrator::Correction::Apply(const ImuSample& sample) const {
  return {std::clamp(sample.stamp_ns + offset_ns, -kMaxStampNs, kMaxStampNs),
          rotation * sample.gyro, rotation * sample.accel};
}

ImuSample ImuCalibrator::Correct(const ImuSample& sample) {
  if (awake_) {
    gyro_.Add(sample.stamp_ns, sample.gyro);
    gyro_.Forget(sample.stamp_ns - kMemoryNs);
  }
  return applied_ ? correction_.Apply(sample) : sample;
}

std::optional<ImuCalibrator::Correction> ImuCalibrator::Review(const LidarTurn& turn,
                                                               bool trusted) {
  awake_ = awake_ || !trusted;
  if (!awake_) return std::nullopt;
  trusted_s_ = trusted ? trusted_s_ + ToSeconds(turn.to_ns - turn.from_ns) : 0;
  if (turns_.size() >= kMostTurns) turns_.erase(turns_.begin());
  turns_.push_back(turn);
  if (turns_to_fit_-- > 0) return std::nullopt;
  fits_ = std::min(fits_ + 1, kMostTurnsPerFit);
  turns_to_fit_ = std::clamp(2 * fits_, kLeastTurnsPerFit, kMostTurnsPerFit);

  std::optional<Correction> change;
  if (const std::optional<ImuFit> fit = FitImu(turns_, gyro_)) change = Adopt(*fit);
  const bool rough =
      applied_ && (fit_->rotation_sigma > 0.5 * kDegree || fit_->offset_sigma_s > 0.002);
  if (!change && trusted_s_ > (rough ? kLongestSettlingS : kSettlingS)) Sleep();
  return change;
}

std::optional<ImuCalibrator::Correction> ImuCalibrator::Adopt(const ImuFit& fit) {
  // The filter puts up with a rough mounting and clock, and each change makes it start again. So
  // the configured values give way only to very different ones.
  const double least_angle = (applied_ ? 0.3 : 3) * kDegree;
  const int64_t least_offset_ns = applied_ ? 1'000'000 : 10'000'000;
  Correction change{fit.offset_ns - correction_.offset_ns,
                    fit.rotation * correction_.rotation.transpose()};
  const double angle = LogSo3(change.rotation).norm();
  const double sigmas = applied_ ? 1 : 3;
  const bool late = std::abs(change.offset_ns) >
                    std::max(least_offset_ns, ToNanoseconds(sigmas * fit.offset_sigma_s));
  const bool turned =
      fit.knows_rotation() && angle > std::max(least_angle, sigmas * fit.rotation_sigma);
  // On flat ground the clock alone can be mended, if nothing speaks against the rotation.
  const bool usable =
      fit.knows_offset() && (fit.knows_rotation() || (fit.knows_tilt() && angle < 3 * kDegree));
  if (usable && !applied_ && !late && !turned) {
    fit_.reset();
    return std::nullopt;
  }
  if (!applied_ || (usable && (fit.knows_rotation() || !fit_->knows_rotation()))) fit_ = fit;
  if (!usable || !(late || turned)) return std::nullopt;

  if (!fit.knows_rotation()) change.rotation.setIdentity();
  correction_ = {fit.offset_ns, change.rotation * correction_.rotation};
  applied_ = true;
  return change;
}

void ImuCalibrator::Sleep() {
  awake_ = false;
  gyro_ = {};
  turns_ = {};
  turns_to_fit_ = fits_ = 0;
  trusted_s_ = 0;
  if (!applied_) fit_.reset();
}

void ImuCalibrator::Transfer(Archive& archive) {
  archive(correction_.offset_ns, correction_.rotation, applied_, fit_, awake_, gyro_, turns_,
          turns_to_fit_, fits_, trusted_s_);
  archive.Require(IsValidStamp(correction_.offset_ns) && (fit_ || !applied_), "IMU calibration");
}

}  // namespace wayfix
