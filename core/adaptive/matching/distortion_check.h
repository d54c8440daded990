#pragma once

#include <optional>

#include "core/adaptive/matching/registration.h"

namespace wayfix {

// Finds out whether point times mean anything. Simulators and deskewing nodes pass on the times of
// clouds that hold at one instant, and deskewing those distorts them. While the sensor moves, this
// fits a sweep both ways and keeps the score.
class DistortionCheck {
 public:
  bool undistorted() const { return lead_ >= kDecisiveLead; }

  // Takes a sweep with point times, just registered. `twist` is the sensor's, in its own frame.
  // When this decides that sweeps are undistorted, it returns the pose of this one as a rigid
  // cloud.
  std::optional<Pose> Review(const SweepPoints& points, const Registration& registration,
                             const Vector6d& twist, PlanePyramid& map);

  std::optional<Warning> Finding() const;
  void Transfer(Archive& archive);

 private:
  static constexpr double kDecisiveLead = 0.08;

  // The share of inliers that rigid fits have gained over deskewed ones, summed over the tests.
  double lead_ = 0;
  uint32_t chances_ = 0;  // Sweeps with enough motion for a test.
};

}  // namespace wayfix
