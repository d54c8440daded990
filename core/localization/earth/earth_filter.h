#pragma once

#include "core/localization/earth/earth_pose.h"
#include "core/localization/earth/gnss_fix.h"

namespace wayfix::earth {

// One step of odometry. Vectors are in the axes of odometry's world.
struct Step {
  Eigen::Vector3d shift = Eigen::Vector3d::Zero();
  double turn_rad = 0;  // About the z axis.
  bool with_gyro = false;
  // Standard deviations of what it may have slipped, beyond ordinary drift. Slips add up in full,
  // since one step's error is like the next one's.
  Eigen::Matrix3d slip_m = Eigen::Matrix3d::Zero();
  double slip_rad = 0;
  bool broken = false;  // Odometry is lost, or its world may have turned.
};

// A complete fix, with odometry's view of the antenna at its instant.
struct Sighting {
  GnssFix fix;
  double time_s = 0;
  Eigen::Vector3d offset;  // From the body's present position, in the axes of odometry's world.
  Eigen::Vector3d velocity;
};

// A Kalman filter of the body's position on Earth, which odometry's steps move. The heading of
// odometry's world is held as a cosine and a sine of free length. The model is linear in those, so
// the filter needs no first guess of the heading, and their length is the scale between the two
// paths. It also estimates the tilt of odometry's world, and the receiver's latency and wandering
// error.
class EarthFilter {
 public:
  EarthFilter() = default;  // To be restored.
  explicit EarthFilter(const Sighting& first);

  void Move(const Step& step);
  // Returns false, and changes nothing, if the fix is too far from where it is expected.
  bool Fuse(const Sighting& sighting);
  double DistanceTo(const Sighting& sighting) const;

  // For a body that is `shift` from the present position, with its x axis along `forward`.
  EarthPose PoseAt(const Eigen::Vector3d& shift, const Eigen::Vector3d& forward) const;

  double sigma_horizontal_m() const;
  double altitude_m() const { return origin_.altitude_m + state_[kPosition + 2]; }
  bool HasHeading() const;
  // Whether the fixes have clearly moved more or less far than odometry.
  bool HasWrongScale() const;
  // How long after their instant the fixes are stamped. Zero unless that is clear.
  double ClearLatency() const;

  void Transfer(Archive& archive);

 private:
  // Where the parts of the state begin. Positions are east, north and up from `origin_`. The slope
  // is the rise along the x and y axes of odometry's world.
  enum : int { kPosition = 0, kHeading = 3, kSlope = 5, kWander = 7, kLatency = 10, kSize = 11 };
  using State = Eigen::Matrix<double, kSize, 1>;
  using Covariance = Eigen::Matrix<double, kSize, kSize>;
  using Jacobian = Eigen::Matrix<double, 3, kSize>;

  // A vector of odometry's world in east, north and up, with its derivative by the state.
  Eigen::Vector3d Turned(const Eigen::Vector3d& vector, Jacobian& jacobian) const;
  Eigen::Vector3d Innovation(const Sighting& sighting, Jacobian& jacobian) const;
  void Wander(const Sighting& sighting);
  void Correct(const Eigen::MatrixXd& jacobian, const Eigen::MatrixXd& innovation,
               const Eigen::MatrixXd& noise);
  // Tells the filter, once, that the scale is 1. It waits until the fixes have shown as much.
  void HoldScale();
  double HeadingSigma() const;
  void ForgetAxes();
  void Recentre();

  Geodetic origin_;
  State state_ = State::Zero();
  Covariance covariance_ = Covariance::Zero();
  bool scale_held_ = false;
  double fix_time_s_ = 0;
  // Horizontal, then vertical: the size of the wandering error, and of the one that lasts.
  Eigen::Array2d wander_m_ = Eigen::Array2d::Zero(), lasting_m_ = Eigen::Array2d::Zero();
  // Running means: of the fixes' squared errors over their variances, which is over 1 if the
  // receiver claims too much, and of how much higher the fixes are than expected.
  double misfit_ = 0;
  double missed_rise_m_ = 0;
  // Since the last fix.
  Eigen::Matrix3d slip_m_ = Eigen::Matrix3d::Zero();
  double slip_rad_ = 0;
};

}  // namespace wayfix::earth
