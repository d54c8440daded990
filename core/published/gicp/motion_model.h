#pragma once

#include "core/odometry/method/method.h"
#include "core/published/gicp/alignment.h"

namespace wayfix {

// The middle of a sweep, in seconds after its stamp. A rigid fit of a moving sensor's sweep holds
// there, and an error in the twist that deskewed it moves that pose least.
inline float MiddleOf(const Sweep& sweep) { return (sweep.begin_s + sweep.end_s) / 2; }

// The last pose and twist of the sensor, from which the next pose is predicted.
class MotionModel {
 public:
  // How much farther a method searches when the prediction is not to be trusted.
  static constexpr double kWideSearch = 4;

  // Whether a vehicle can move so: under 200 m/s and 20 rad/s.
  static bool IsPlausible(const Vector6d& twist);

  bool started() const { return stamp_ns_.has_value(); }
  bool has_twist() const { return period_s_ > 0; }
  int64_t stamp_ns() const { return *stamp_ns_; }
  const Pose& T_map_sensor() const { return T_map_sensor_; }
  const Vector6d& twist() const { return twist_; }  // Zero until it is known.

  // The instant of the sweep's pose: its middle, but always after the last pose.
  int64_t StampOf(const Sweep& sweep) const;
  // The motion from the last pose to the sweep's, at a constant twist. This and the next three need
  // a started model.
  Pose Step(const Sweep& sweep) const;
  // Whether the twist is unknown, or scans have been missed.
  bool IsUnsure(const Sweep& sweep) const;
  // Returns align(guess, 1). If the model is unsure, or the result is far from the guess, then
  // align(guess, kWideSearch) first mends the guess.
  template <class Align>
  Alignment AlignFrom(const Pose& guess, const Sweep& sweep, const Align& align) const {
    if (!IsUnsure(sweep)) {
      Alignment near = align(guess, 1.0);
      if (!IsSurprising(guess, near)) return near;
    }
    return align(align(guess, kWideSearch).T_target_source, 1.0);
  }
  // Takes the sweep's pose in the map from `alignment`.
  SensorEstimate Advance(const Sweep& sweep, const Alignment& alignment);
  // Takes the first sweep, which sets the map frame.
  SensorEstimate Start(const Sweep& sweep);

  void Transfer(Archive& archive);

 private:
  static bool IsSurprising(const Pose& guess, const Alignment& result);

  std::optional<int64_t> stamp_ns_;
  Pose T_map_sensor_ = Pose::Identity();
  Vector6d twist_ = Vector6d::Zero();
  double period_s_ = 0;  // Between the last two poses.
};

// Sets the estimate's match quality, covariance and weak directions, and warns of a poor fit.
void Assess(const Alignment& alignment, SensorEstimate& estimate);

}  // namespace wayfix
