#include "core/registration/sweep_aligner.h"

#include <algorithm>
#include <cmath>

#include "core/base/tune.h"
#include "core/geometry/eigen3.h"

namespace wayfix {
namespace {

constexpr int kMostSearchRounds = 10;
constexpr int kMostFineRounds = 3;

// One alignment in progress.
class Descent {
 public:
  Descent(SweepPoints& points, const PredictedPath& predicted, PlanePyramid& map,
          const Vector6d& offset)
      : points_(points), map_(map), solver_(predicted, offset) {
    points.PlaceAll(solver_.poses());
  }

  // Closes in with the sparse cloud, in the finest level that still catches points `spread_m` off.
  void Search(double spread_m) {
    spread_m = std::min(spread_m, map_.cell_size_m(PlanePyramid::kLevels - 1) / 4);
    for (int round = 0; round < kMostSearchRounds && spread_m > SettledM(); ++round) {
      int level = 0;
      while (level + 1 < PlanePyramid::kLevels &&
             map_.cell_size_m(level) < TUNE(CATCH, 4) * spread_m)
        ++level;
      Match(points_.sparse, level);
      const double moved_m =
          Step(points_.sparse, {}, spread_m) + Step(points_.sparse, {}, spread_m / 2);
      spread_m = std::clamp(moved_m / 2, spread_m / 3, spread_m);
    }
  }

  void Refine(const EdgeMap& edge_map) {
    Place(points_.dense.cloud, solver_.poses(), points_.dense.placed);
    for (int round = 0; round < kMostFineRounds; ++round) {
      Match(points_.dense, 0);
      for (auto& [direction, edges] : points_.edges) {
        Place(edges.cloud, solver_.poses(), edges.placed);
        edge_map.Match(edges.cloud, edges.placed, direction, edges.matches);
      }
      double moved_m = Step(points_.dense, points_.edges, TUNE(FSLACK, 0.5) * SettledM());
      for (int i = 0; i < TUNE(FITER, 2); ++i) moved_m += Step(points_.dense, points_.edges, 0);
      if (moved_m < TUNE(REMATCH, 1) * SettledM()) break;
    }
  }

  // How many sparse points fit, with more say for those on the few planes that face each way.
  double Support() {
    Match(points_.sparse, 0);
    const PlaneFit fit =
        AssessPlanes(points_.sparse.placed, points_.sparse.matches, SettledM() * SettledM());
    return DecomposeSymmetric(fit.inlier_scatter).values.cwiseMax(0).cwiseSqrt().sum();
  }

  SweepAlignment Result() const {
    const MatchedCloud& dense = points_.dense;
    const PlaneFit fit = AssessPlanes(dense.placed, dense.matches, 0);
    SweepAlignment result{
        .poses = solver_.poses(),
        .evidence = solver_.Evidence(),
        .hessian = solver_.RigidHessian(),
        .quality = {static_cast<uint32_t>(dense.cloud.points),
                    fit.inliers / std::max<double>(dense.cloud.points, 1),
                    std::sqrt(fit.inlier_squares / std::max(fit.inliers, 1.0F)), iterations_},
        .agreement = fit.inliers / std::max(fit.matched, 1.0F),
        .least_agreement = 1,
        .loose_directions = loose_};
    // A handful of planes proves nothing either way.
    constexpr double kBenefitOfDoubt = 10;
    const Eigen3 faces = DecomposeSymmetric(fit.matched_scatter);
    for (int k = 0; k < 3; ++k) {
      const double inliers = faces.vectors.col(k).dot(fit.inlier_scatter * faces.vectors.col(k));
      result.least_agreement =
          std::min(result.least_agreement,
                   (inliers + kBenefitOfDoubt) / (faces.values[k] + kBenefitOfDoubt));
    }
    return result;
  }

  const SweepPoses& poses() const { return solver_.poses(); }

 private:
  // Points this near their place meet the right planes in the finest level.
  double SettledM() const { return TUNE(SETTLED, 0.06) * map_.cell_size_m(0); }

  void Match(MatchedCloud& points, int level) {
    const double kLooseShare = TUNE(LOOSE, 0.02);
    map_.Match(points.cloud, points.placed, level, static_cast<float>(points_.noise_m),
               points.matches);
    const PlaneFit fit = AssessPlanes(points.placed, points.matches, 0);
    const Eigen3 faces = DecomposeSymmetric(fit.matched_scatter);
    loose_.clear();
    for (int k = 0; k < 2 && faces.values[k] < kLooseShare * fit.matched; ++k) {
      loose_.emplace_back(faces.vectors.col(k).cast<float>());
      FlattenAlong(loose_.back(), points.placed, points.matches);
    }
  }

  double Step(MatchedCloud& points, std::span<EdgeCloud> edges, double slack_m) {
    solver_.Add(points, slack_m);
    for (const EdgeCloud& edge : edges) solver_.Add(edge.points, slack_m);
    const double moved_m = solver_.Step(points_.range_m);
    Place(points.cloud, solver_.poses(), points.placed);
    for (EdgeCloud& edge : edges) Place(edge.points.cloud, solver_.poses(), edge.points.placed);
    ++iterations_;
    return moved_m;
  }

  SweepPoints& points_;
  PlanePyramid& map_;
  PathSolver solver_;
  std::vector<Eigen::Vector3f> loose_;
  uint32_t iterations_ = 0;
};

}  // namespace

void SweepPoints::PlaceAll(const SweepPoses& poses) {
  const auto place = [&](MatchedCloud& points) {
    points.placed.origin = poses[kSlices / 2].translation();
    Place(points.cloud, poses, points.placed);
  };
  place(sparse);
  place(dense);
  for (EdgeCloud& edge : edges) place(edge.points);
}

SweepAlignment AlignSweep(SweepPoints& points, const PredictedPath& predicted, PlanePyramid& map,
                          const EdgeMap& edge_map, double spread_m, const Vector6d& offset) {
  Descent descent(points, predicted, map, offset);
  descent.Search(spread_m);
  descent.Refine(edge_map);
  return descent.Result();
}

Vector6d BestOffset(SweepPoints& points, const PredictedPath& predicted, PlanePyramid& map,
                    std::span<const Vector6d> offsets) {
  Vector6d best = Vector6d::Zero();
  double most_support = 0;
  for (const Vector6d& offset : offsets) {
    Descent descent(points, predicted, map, offset);
    descent.Search(map.cell_size_m(1));
    // Earlier offsets are the likelier, so a later one must be clearly better.
    if (const double support = descent.Support(); support > 1.02 * most_support) {
      const Pose& from = predicted.poses[kSlices / 2];
      const Pose& to = descent.poses()[kSlices / 2];
      best << to.translation() - from.translation(),
          LogSo3(to.linear() * from.linear().transpose());
      most_support = support;
    }
  }
  return best;
}

double SpreadOf(const PredictedPath& predicted, double range_m) {
  const Vector6d variances = predicted.EndCovariance().diagonal();
  return TUNE(SPREAD, 1) *
         std::sqrt((variances.head<3>().sum() + range_m * range_m * variances.tail<3>().sum()) / 3);
}

std::optional<double> MeasureNoise(const MatchedCloud& points) {
  constexpr size_t kSamples = 256;
  constexpr double kSigmasPerMedian = 1.4826;
  std::vector<float> squares;
  for (size_t i = 0; i < points.matches.size(); i += points.matches.size() / kSamples + 1) {
    const Eigen::Vector3f normal = points.matches.normal(i);
    const float distance = normal.dot(points.placed.point(i)) - points.matches.offset[i];
    if (!normal.isZero()) squares.push_back(distance * distance * points.cloud.weight[i]);
  }
  if (squares.size() < 20) return std::nullopt;
  std::nth_element(squares.begin(), squares.begin() + squares.size() / 2, squares.end());
  return kSigmasPerMedian * std::sqrt(squares[squares.size() / 2]);
}

}  // namespace wayfix
