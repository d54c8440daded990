#include "core/registration/elastic.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/base/blocks.h"

namespace wayfix {
namespace {

struct Constraint {
  Eigen::Vector3d normal;  // In the source frame.
  double distance_m = 0;   // Signed.
  double weight = 0;       // Zero when the point has no plane.
};

// Eq. 1 to 3. The gains of Eq. 1 and 2 scale all weights alike, so they are left out.
double Weight(double range_m, const IpVox::Plane& plane, double resolution_m,
              const ElasticOptions& options) {
  double weight = 1;
  if (options.depth_weight) weight /= 1 + 2.5 * range_m / options.max_range_m;
  if (options.structure_weight) weight /= 1 + 0.5 * plane.fit_error_m / resolution_m;
  if (options.occupancy_weight) weight *= 0.75 * plane.occupancy / IpVox::kInitialOccupancy;
  return weight;
}

// Eq. 4: the weight falls with the rank of the residual, and the worst 4 % get none.
void WeighByRank(std::vector<Constraint>& constraints) {
  // The bits of a float that is not negative sort as it does. The index goes below them.
  std::vector<uint64_t> ranking;
  for (size_t i = 0; i < constraints.size(); ++i) {
    if (constraints[i].weight == 0) continue;
    const float residual = std::abs(constraints[i].distance_m);
    ranking.push_back(uint64_t{std::bit_cast<uint32_t>(residual)} << 32 | i);
  }
  std::ranges::sort(ranking);
  for (size_t rank = 0; rank < ranking.size(); ++rank) {
    const double share = static_cast<double>(rank) / ranking.size();
    constraints[static_cast<uint32_t>(ranking[rank])].weight *= share < 0.96 ? 1 - 0.5 * share : 0;
  }
}

PoseEquations Linearize(const Cloud& source, const IpVox& map, int reach, const Pose& pose,
                        const ElasticOptions& options, Workers& workers) {
  std::vector<Constraint> constraints(source.size());
  ParallelFor(workers, source.size(), [&](size_t i) {
    const Eigen::Vector3d point = source.point(i).cast<double>();
    const Eigen::Vector3d moved = pose * point;
    const std::optional<IpVox::Plane> plane = map.PlaneNear(moved, reach);
    if (!plane) return;
    const Eigen::Vector3d normal = plane->normal.cast<double>();
    const double distance = normal.dot(moved - plane->centre);
    if (!(std::abs(distance) < reach * map.voxel_m())) return;
    constraints[i] = {pose.linear().transpose() * normal, distance,
                      Weight(point.norm(), *plane, map.voxel_m() / IpVox::kSubVoxels, options)};
  });
  if (options.residual_weight) WeighByRank(constraints);

  return ParallelSum<PoseEquations>(workers, source.size(), [&](size_t i, PoseEquations& sum) {
    const auto& [normal, distance, weight] = constraints[i];
    if (weight == 0) return;
    Vector6d jacobian;
    jacobian.head<3>() = normal;
    jacobian.tail<3>() = source.point(i).cast<double>().cross(normal);
    sum.hessian.noalias() += (weight * jacobian) * jacobian.transpose();
    sum.gradient += weight * distance * jacobian;
    sum.cost += weight * distance * distance;
    sum.squared_errors_m2 += distance * distance;
    ++sum.matches;
  });
}

}  // namespace

Alignment AlignElastic(const Cloud& source, const IpVox& map, int reach, const Pose& guess,
                       const ElasticOptions& options, Workers& workers) {
  Alignment result{.T_target_source = guess, .points = static_cast<uint32_t>(source.size())};
  Vector6d step;
  do {
    result.equations = Linearize(source, map, reach, result.T_target_source, options, workers);
    step = result.equations.Solve();
    result.T_target_source = result.T_target_source * ExpSe3(step);
  } while (options.convergence.GoesOn(++result.iterations, step));
  return result;
}

}  // namespace wayfix
