#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "core/adaptive/motion/motion_estimator.h"
#include "core/adaptive/wheels/wheel_check.h"
#include "core/adaptive/wheels/wheel_log.h"

namespace wayfix {

// Lets wheel odometry hold the directions that the scans leave free: the speed along a tunnel, and
// on an open field also the sideways speed and the yaw rate. Where the scans fix a direction, the
// wheels are only checked against them, so there a faulty wheel changes no pose.
class WheelAid {
 public:
  WheelAid(const Pose& T_sensor_wheels, std::optional<double> scale);

  void Add(const WheelSample& sample) { log_.Add(sample); }
  bool heard() const { return log_.heard(); }

  // Call when a map is started. The first scans may not show the speed, so any is believed.
  void Restart();
  // Checks the samples for this sweep, and gives `motion` those readings that are needed and
  // believed. Call after MotionEstimator::Expect.
  void Offer(const SweepSpan& span, MotionEstimator& motion);
  // Takes the step that the sweep led to. `free` are the unit directions, in the sensor frame, that
  // it did not fix. `forecast` is the one that it was registered from.
  void Review(const MotionState& from, const MotionState& to, std::span<const Vector6d> free,
              const Forecast& forecast);

  bool fused() const { return fused_; }
  std::optional<double> scale() const { return speed_.scale(); }
  std::optional<Warning> Complaint() const;
  void Transfer(Archive& archive);

 private:
  enum Axis { kForward, kSideways, kYaw };

  TwistMeasurement Measurement(Axis axis, double value, double sigma) const;
  bool Believes(double speed_mps, const Innovation& innovation, double step_s);

  const Matrix6d to_wheels_;  // Carries twists from the sensor's frame.
  WheelLog log_;
  WheelCheck speed_;
  WheelCheck yaw_rate_;
  double sideways_variance_ = 0;        // Of the speed, as the LiDAR has seen it.
  std::array<double, 3> free_for_s_{};  // How much longer each axis counts as free.
  // While the scans cannot check the speed: for how long it must still fit the prediction, and
  // whether it seems stuck.
  double doubt_s_ = 0;
  bool stuck_ = false;
  double drift_mps_ = 0;  // How wrong the predicted speed may have gone without the wheels.
  bool fused_ = false;
  std::optional<Warning> fault_;  // Of this sweep's samples.
};

}  // namespace wayfix
