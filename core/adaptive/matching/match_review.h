#pragma once

#include <optional>
#include <vector>

#include "core/adaptive/matching/sweep_aligner.h"
#include "core/base/health.h"

namespace wayfix {

// Judges alignments against what this sensor usually gives, and learns that from the good ones.
class MatchReview {
 public:
  // Why the alignment should not be believed, if so. One that follows on smoothly from a good pose
  // may fit worse than usual, as in dense traffic; one that claims to have `recovered` may not.
  std::optional<Warning> Objection(const SweepAlignment& alignment, const MatchedCloud& points,
                                   bool recovered) const;
  // How well the alignment fits, as a share of the usual: the lower of its share of inliers and of
  // its agreement with the map in the worst direction.
  double RelativeFit(const SweepAlignment& alignment, const MatchedCloud& points) const;
  void Learn(const SweepAlignment& alignment, const MatchedCloud& points, double cell_size_m);

  double noise_m() const { return noise_m_; }  // Of one raw point.
  void Transfer(Archive& archive);

 private:
  double noise_m_ = 0.02;
  double usual_inlier_ratio_ = 0;
  double usual_agreement_ = 0;
};

// The share of matched points that lie on their planes, in the direction where it is lowest. The
// ground fits wherever a car is put, so the share over all points would hide a slip.
double LeastAgreement(const PlaneFit& fit);

MatchQuality QualityOf(const SweepAlignment& alignment, const MatchedCloud& points);

// The translations and rotations, in the map's axes, along which the scan alone leaves a point at
// `range_m` uncertain by more than `tolerance_m`.
std::vector<Vector6d> WeakDirections(const Matrix6d& hessian, double range_m, double tolerance_m);

}  // namespace wayfix
