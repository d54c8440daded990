#pragma once

#include <optional>
#include <vector>

#include "core/adaptive/imu_calibration/imu_fit.h"
#include "core/scan/imu.h"

namespace wayfix {

// Calibrates the IMU on the way. It sleeps, and holds nothing, until gyro and LiDAR disagree. It
// then gathers their turns, fits them now and then, and sleeps again once the fit has settled.
class ImuCalibrator {
 public:
  // What is done to samples, after the configured mounting and clock offset.
  struct Correction {
    int64_t offset_ns = 0;
    Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();

    ImuSample Apply(const ImuSample& sample) const;
  };

  // Takes a sample in the sensor's axes, as configured, and returns it corrected.
  ImuSample Correct(const ImuSample& sample);
  // Takes a turn that two sweeps have measured, and whether the gyro is trusted at present. If the
  // correction changes, returns what must be done to the samples that Correct has given so far.
  std::optional<Correction> Review(const LidarTurn& turn, bool trusted);

  bool awake() const { return awake_; }
  // The latest fit, unless it has confirmed the configured values.
  const std::optional<ImuFit>& fit() const { return fit_; }
  bool applied() const { return applied_; }

  void Transfer(Archive& archive);

 private:
  std::optional<Correction> Adopt(const ImuFit& fit);
  void Sleep();

  Correction correction_;
  bool applied_ = false;
  std::optional<ImuFit> fit_;
  bool awake_ = false;
  GyroTrack gyro_;
  std::vector<LidarTurn> turns_;
  uint32_t turns_to_fit_ = 0;
  uint32_t fits_ = 0;     // Since it woke.
  double trusted_s_ = 0;  // Without a break.
};

}  // namespace wayfix
