#pragma once

#include <cstdint>
#include <optional>

#include "core/estimate.h"

namespace wayfix {

class Archive;

inline constexpr const char* kCovered = "the sensor sees nothing: it may be covered";

// The latest scans in a row that have not measured the pose.
struct Blindness {
  Matrix6d Covariance() const;
  const char* Cause() const;  // For a person.
  void Transfer(Archive& archive);

  uint32_t scans = 0;
  double seconds = 0;
  double error_m = 0;         // By which the prediction may have strayed.
  bool is_rejected = false;   // The last had points, but odometry did not believe their fit.
  bool fits_nothing = false;  // Hardly any of them fitted, as if the vehicle were elsewhere.
};

// The body's motion from one scan to the next, as far as odometry knows it.
struct OdometryStep {
  double seconds = 0.1;  // The first scan has none, and gets the usual.
  Pose motion = Pose::Identity();
  Matrix6d covariance = Matrix6d::Zero();
  // Why the vehicle may now be anywhere, for a person. Null if the step can be trusted.
  const char* interruption = nullptr;
};

// Turns odometry's estimates into steps, and adds those up in the "path frame". Unlike odometry's
// world frame, that frame does not jump when odometry levels itself or recovers from a loss.
class DeadReckoning {
 public:
  OdometryStep Advance(const Estimate& estimate);

  // Call when the map has fixed the pose in every direction. Drift grows from there.
  void NoteFix() { unfixed_m_ = guessed_s_ = 0; }
  // Whether odometry has lately been guessing the motion along some direction.
  bool guessing() const { return guessed_s_ > 0; }

  const Blindness& blindness() const { return blindness_; }
  const Pose& T_path_body() const { return T_path_body_; }
  // The motion from the last scan to a later prediction.
  Pose MotionTo(const Estimate& estimate) const;
  // Roughly opposite to gravity, in the path frame. Without an IMU it is the body's z axis at the
  // start, or after the last interruption.
  const Eigen::Vector3d& up() const { return up_; }
  double elapsed_s() const { return elapsed_s_; }  // It goes on evenly when the clock is set.

  // The first version of the localizer's state held only these.
  void Restore(const std::optional<Pose>& T_world_body, int64_t stamp_ns, bool levelling);
  void Transfer(Archive& archive);

 private:
  double SecondsTo(const Estimate& estimate) const;
  Pose TrueMotionTo(const Estimate& estimate, double step_s) const;
  // These two return what the step adds to the covariance.
  Matrix6d Drift(const OdometryStep& step);
  Matrix6d Guess(const Estimate& estimate, const OdometryStep& step);
  void NoteBlindness(const Estimate& estimate, double step_s);
  const char* Interruption(const Estimate& estimate, double step_s) const;

  std::optional<Pose> T_world_body_;  // Odometry at the last scan.
  std::optional<Vector6d> twist_;
  int64_t stamp_ns_ = 0;
  bool levelling_ = false, lost_ = false;
  Pose T_path_body_ = Pose::Identity();
  Eigen::Vector3d up_ = Eigen::Vector3d::UnitZ();
  double elapsed_s_ = 0;
  Blindness blindness_;
  double guessed_s_ = 0;
  double unfixed_m_ = 0;
};

}  // namespace wayfix
