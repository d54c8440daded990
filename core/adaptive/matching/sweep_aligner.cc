#include "core/adaptive/matching/sweep_aligner.h"

#include <algorithm>
#include <cmath>

#include "core/geometry/eigen3.h"

namespace wayfix {
namespace {

constexpr int kMostSearchRounds = 10;
constexpr int kMostFineRounds = 3;
// The basin of convergence of a pyramid level, as a share of its cell size.
constexpr double kCatchCells = 0.25;
// Points within this many finest cells of their true place fall into the right voxels.
constexpr double kSettledCells = 0.06;
// A direction is loose when a smaller share of the planes faces it.
constexpr double kLooseShare = 0.02;

// The translations that few planes face. The `previous` ones are kept while they still fit: if the
// direction changed a little with each scan, the filter would gain false information along it.
std::vector<Eigen::Vector3f> LooseDirections(const PlaneFit& fit,
                                             const std::vector<Eigen::Vector3f>& previous) {
  constexpr double kWaver = 0.02;  // rad
  const Eigen3 faces = DecomposeSymmetric(fit.matched_scatter);
  std::vector<Eigen::Vector3f> loose;
  for (int k = 0; k < 2 && faces.values[k] < kLooseShare * fit.matched; ++k) {
    loose.emplace_back(faces.vectors.col(k).cast<float>());
  }
  const auto still_loose = [&](const Eigen::Vector3f& direction) {
    double inside = 0;
    for (const Eigen::Vector3f& now : loose) inside += std::pow(now.dot(direction), 2);
    return inside > 1 - kWaver * kWaver;
  };
  const bool same =
      previous.size() == loose.size() && std::all_of(previous.begin(), previous.end(), still_loose);
  return same ? previous : loose;
}

// How far a plane may lean towards a loose direction and still be taken for noise. A slow sensor
// draws its rings on the same strips of floor scan after scan, and those fit steep false planes. At
// speed such a plane is real, and may be all that holds a pose in a tunnel.
float FalseTilt(const PlaneFit& fit, const Eigen::Vector3f& direction, double speed_mps) {
  constexpr double kSlowMps = 2;
  const double facing = direction.dot(fit.matched_scatter.cast<float>() * direction);
  return speed_mps < kSlowMps && facing < kLooseShare / 2 * fit.matched ? 0.7F : 0.3F;
}

// One alignment in progress.
class Descent {
 public:
  Descent(SweepPoints& points, const PredictedPath& predicted, PlanePyramid& map,
          const Vector6d& offset)
      : points_(points),
        map_(map),
        solver_(predicted, offset),
        settled_m_(kSettledCells * map.cell_size_m(0)) {}

  // Closes in with the sparse cloud, in the finest level that catches points `spread_m` off.
  void Search(double spread_m, double until_m) {
    spread_m = std::min(spread_m, kCatchCells * map_.cell_size_m(PlanePyramid::kLevels - 1));
    for (int round = 0; round < kMostSearchRounds && spread_m > std::max(until_m, settled_m_);
         ++round) {
      int level = 0;
      while (kCatchCells * map_.cell_size_m(level) < spread_m) ++level;
      Match(points_.sparse, level);
      double moved_m = Step(points_.sparse, spread_m);
      moved_m += Step(points_.sparse, spread_m / 2);
      spread_m = std::clamp(moved_m / 2, spread_m / 3, spread_m);
    }
  }

  void Refine() {
    for (int round = 0; round < kMostFineRounds; ++round) {
      Match(points_.dense, 0);
      points_.edges.Match(solver_.poses());
      double moved_m = 0;
      for (const double slack_m : {settled_m_ / 2, 0.0, 0.0}) {
        points_.edges.AddTo(solver_, slack_m);
        moved_m += Step(points_.dense, slack_m);
        points_.edges.PlaceOn(solver_.poses());
      }
      if (moved_m < settled_m_) break;
    }
  }

  // A score of the pose: the square roots of the inlier counts along three directions, summed, so
  // that a few walls weigh as much as a large floor.
  double Support() {
    Match(points_.sparse, 0);
    const auto slack2 = static_cast<float>(4 * settled_m_ * settled_m_);
    const PlaneFit fit = AssessPlanes(points_.sparse.placed, points_.sparse.matches, slack2);
    return DecomposeSymmetric(fit.inlier_scatter).values.cwiseMax(0).cwiseSqrt().sum();
  }

  SweepAlignment Result(const MatchedCloud& points) const {
    return {solver_.poses(),
            solver_.Evidence(),
            solver_.RigidHessian(),
            AssessPlanes(points.placed, points.matches, 0),
            iterations_,
            loose_};
  }

  const SweepPoses& poses() const { return solver_.poses(); }

 private:
  void Match(MatchedCloud& points, int level) {
    points.PlaceAnew(solver_.poses());
    map_.Match(points.cloud, points.placed, level, static_cast<float>(points_.noise_m),
               points.matches);
    const PlaneFit fit = AssessPlanes(points.placed, points.matches, 0);
    loose_ = LooseDirections(fit, points_.edges.directions());
    for (const Eigen::Vector3f& direction : loose_) {
      FlattenAlong(direction, FalseTilt(fit, direction, points_.speed_mps), points.placed,
                   points.matches);
    }
  }

  double Step(MatchedCloud& points, double slack_m) {
    solver_.Add(points, slack_m);
    const double moved_m = solver_.Step(points_.range_m);
    Place(points.cloud, solver_.poses(), points.placed);
    ++iterations_;
    return moved_m;
  }

  SweepPoints& points_;
  PlanePyramid& map_;
  PathSolver solver_;
  const double settled_m_;
  std::vector<Eigen::Vector3f> loose_;
  uint32_t iterations_ = 0;
};

}  // namespace

SweepAlignment AlignSweep(SweepPoints& points, const PredictedPath& predicted, PlanePyramid& map,
                          double spread_m, const Vector6d& offset) {
  Descent descent(points, predicted, map, offset);
  descent.Search(spread_m, 0);
  descent.Refine();
  return descent.Result(points.dense);
}

SweepAlignment AlignPlanes(SweepPoints& points, const PredictedPath& predicted, PlanePyramid& map,
                           double spread_m) {
  Descent descent(points, predicted, map, Vector6d::Zero());
  descent.Search(spread_m, 0);
  descent.Support();
  return descent.Result(points.sparse);
}

Vector6d SearchFrom(std::span<const Vector6d> starts, SweepPoints& points,
                    const PredictedPath& predicted, PlanePyramid& map) {
  const Pose& from = predicted.poses[kSlices / 2];
  Vector6d best = Vector6d::Zero();
  double most_support = 0;
  for (const Vector6d& start : starts) {
    Descent descent(points, predicted, map, start);
    descent.Search(map.cell_size_m(0), map.cell_size_m(0) / 4);
    // Earlier starts are the likelier, so a later one must be clearly better.
    if (const double support = descent.Support(); support > 1.02 * most_support) {
      best = CorrectionBetween(from, descent.poses()[kSlices / 2]);
      most_support = support;
    }
  }
  return best;
}

Vector6d SearchWidely(SweepPoints& points, const PredictedPath& predicted, PlanePyramid& map) {
  std::vector<Vector6d> starts = {Vector6d::Zero()};
  const Matrix6d to_map = Turned(predicted.poses[kSlices / 2].linear());
  const auto add = [&](int axis, double amount) { starts.emplace_back(amount * to_map.col(axis)); };
  for (const double cells : {2.5, -2.5, 5.0, -5.0}) {
    for (const int axis : {0, 1}) add(axis, cells * map.cell_size_m(0));
  }
  // Only a sensor that is swung about can have turned further, or about another axis.
  constexpr double kSwungTurnSigma = 0.21;
  for (const double yaw : {0.2, -0.2}) add(5, yaw);
  if (std::sqrt(predicted.covariance(5, 5)) > kSwungTurnSigma) {
    for (const double turn : {0.2, -0.2}) {
      for (const int axis : {3, 4}) add(axis, turn);
      for (const double times : {2, 3}) add(5, times * turn);
    }
  }
  return SearchFrom(starts, points, predicted, map);
}

}  // namespace wayfix
