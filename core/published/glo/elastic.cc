#include "core/published/glo/elastic.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numeric>

#include "core/base/blocks.h"

namespace wayfix {
namespace {

// A point keeps its plane until it has moved a quarter of a sub-voxel from where it searched.
struct Search {
  Eigen::Vector3d at = Eigen::Vector3d::Constant(1e100);
  std::optional<IpVox::Plane> plane;
};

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

// Eq. 4: the weight falls with the rank of the residual, and the worst 4 % get none. Ranks come
// from a histogram, in which residuals within 2 % of each other tie.
void WeighByRank(std::vector<Constraint>& constraints) {
  const auto bin = [](const Constraint& constraint) {
    // The bits of a positive float rise with its value.
    constexpr uint32_t kLowest = std::bit_cast<uint32_t>(0x1p-20F);
    const float residual = std::clamp(std::abs(constraint.distance_m), 0x1p-20, 0x1p10);
    return (std::bit_cast<uint32_t>(residual) - kLowest) >> 17;
  };
  std::array<uint32_t, 2048> below{};
  for (const Constraint& constraint : constraints)
    below[bin(constraint) + 1] += constraint.weight > 0;
  std::partial_sum(below.begin(), below.end(), below.begin());
  for (Constraint& constraint : constraints) {
    const double share = below[bin(constraint)] / std::max<double>(below.back(), 1);
    constraint.weight *= share < 0.96 ? 1 - 0.5 * share : 0;
  }
}

PoseEquations Linearize(const Cloud& source, const IpVox& map, int reach, const Pose& pose,
                        const ElasticOptions& options, std::vector<Search>& searches,
                        Workers& workers) {
  const double resolution_m = map.voxel_m() / IpVox::kSubVoxels;
  std::vector<Constraint> constraints(source.size());
  ParallelFor(workers, source.size(), [&](size_t i) {
    const Eigen::Vector3d point = source.point(i).cast<double>();
    const Eigen::Vector3d moved = pose * point;
    auto& [searched_at, plane] = searches[i];
    if ((moved - searched_at).norm() > resolution_m / 4) {
      searches[i] = {moved, map.PlaneNear(moved, reach)};
    }
    if (!plane) return;
    const Eigen::Vector3d normal = plane->normal.cast<double>();
    const double distance = normal.dot(moved - plane->centre);
    if (!(std::abs(distance) < reach * map.voxel_m())) return;
    constraints[i] = {pose.linear().transpose() * normal, distance,
                      Weight(point.norm(), *plane, resolution_m, options)};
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

std::vector<PointMatch> Sample(const Cloud& source, const Pose& pose,
                               const std::vector<Search>& searches) {
  std::vector<PointMatch> sample;
  for (size_t i = 0; i < source.size(); i += SampleStride(source.size())) {
    PointMatch& match = sample.emplace_back(PointMatch{source.point(i)});
    if (!searches[i].plane) continue;
    const Eigen::Vector3d normal = searches[i].plane->normal.cast<double>();
    match.normal = (pose.linear().transpose() * normal).cast<float>();
    // A plane is as thick as its own points scatter.
    const double distance_m =
        normal.dot(pose * match.point.cast<double>() - searches[i].plane->centre);
    match.distance_m = std::max(std::abs(distance_m) - searches[i].plane->fit_error_m, 0.0);
  }
  return sample;
}

}  // namespace

Alignment AlignElastic(const Cloud& source, const IpVox& map, int reach, const Pose& guess,
                       const ElasticOptions& options, Workers& workers) {
  Alignment result{.T_target_source = guess, .points = static_cast<uint32_t>(source.size())};
  std::vector<Search> searches(source.size());
  Vector6d step;
  do {
    result.equations =
        Linearize(source, map, reach, result.T_target_source, options, searches, workers);
    step = result.equations.Solve();
    result.T_target_source = result.T_target_source * ExpSe3(step);
  } while (options.convergence.GoesOn(++result.iterations, step));
  result.sample = Sample(source, result.T_target_source, searches);
  return result;
}

}  // namespace wayfix
