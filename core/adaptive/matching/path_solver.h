#pragma once

#include "core/adaptive/matching/plane_sums.h"
#include "core/adaptive/motion/sweep_path.h"

namespace wayfix {

// Points, where the current path puts them, and the planes that they should lie on.
struct MatchedCloud {
  SlicedCloud cloud;
  PlacedCloud placed;
  PlaneMatches matches;

  // Places the points about the sensor's position in mid-sweep. Earlier matches become void.
  void PlaceAnew(const SweepPoses& poses) {
    placed.origin = poses[kSlices / 2].translation();
    Place(cloud, poses, placed);
  }
};

// Gauss-Newton over the correction of a predicted path, with the prediction as the prior.
class PathSolver {
 public:
  // Starts from the prediction moved by `offset`. The prediction must outlive the solver.
  explicit PathSolver(const PredictedPath& predicted, const Vector6d& offset = Vector6d::Zero());

  // Adds placed points to the next step; see SumPlanes for `slack_m`.
  void Add(const MatchedCloud& points, double slack_m);
  // Steps by what was added. Returns about how far that moved a point at `range_m`.
  double Step(double range_m);

  const SweepPoses& poses() const { return poses_; }
  // Of the last step.
  PathEvidence Evidence() const;
  Matrix6d RigidHessian() const { return last_hessian_.topLeftCorner<6, 6>(); }

 private:
  const PredictedPath* predicted_;
  int size_;  // Without point times, only the offset is seen.
  Eigen::VectorXd terms_;
  SweepPoses poses_;
  Eigen::MatrixXd hessian_;
  Eigen::VectorXd gradient_;
  Eigen::MatrixXd last_hessian_;
  Eigen::VectorXd pull_;
};

}  // namespace wayfix
