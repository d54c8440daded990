#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <span>

#include "core/adaptive/motion/motion_filter.h"
#include "core/scan/imu_log.h"

namespace wayfix {

// In a lift the LiDAR sees a cabin that stands still, while the accelerometer feels it rise. This
// notices that difference, and integrates it to the height that the cabin has gained. Registration
// goes on in the cabin's frame meanwhile.
class LiftRide {
 public:
  // Takes the state after each sweep, with the direction against gravity in the map, the scene's
  // range and the directions that its planes leave loose. `log` is null if the IMU's samples cannot
  // be used. Returns true when the sensor leaves the cabin; displacement() holds until the next
  // call.
  bool Update(const MotionState& state, const ImuLog* log, const std::optional<Eigen::Vector3d>& up,
              double range_m, std::span<const Eigen::Vector3f> loose_directions);

  bool riding() const { return ride_.has_value(); }
  // Of the cabin since the ride began, in the map's axes.
  Eigen::Vector3d displacement() const { return height_m_ * up_; }
  Eigen::Vector3d velocity() const { return speed_ * up_; }
  // Of the height gained in the last step.
  double step_sigma_m() const;

  void Transfer(Archive& archive);

 private:
  // One step between sweeps.
  struct Step {
    double seconds;
    double felt;         // The integral of the upward specific force, in m/s.
    double seen_rise_m;  // By LiDAR.
  };
  struct Ride {
    double gravity;     // What the accelerometer read upward before the ride.
    double seconds;     // In motion.
    double peak_speed;  // Since the last stop; zero while the cabin stands.
  };

  void Advance(const Step& step);
  // The mean upward force in the first `steps`, if the sensor rested throughout them.
  std::optional<double> GravityAtRest(size_t steps) const;
  void Detect(bool height_seen);

  std::optional<int64_t> stamp_ns_;
  Pose T_map_sensor_ = Pose::Identity();
  Eigen::Vector3d up_ = Eigen::Vector3d::UnitZ();
  std::deque<Step> steps_;  // The recent ones in which the sensor was about still.
  std::optional<Ride> ride_;
  Eigen::Vector3d boarded_at_ = Eigen::Vector3d::Zero();
  double height_m_ = 0;
  double speed_ = 0;
  double step_s_ = 0;
};

}  // namespace wayfix
