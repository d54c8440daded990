#include "core/adaptive/matching/first_sweep.h"

#include <algorithm>
#include <cmath>

#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

// A sweep that ends `end_s` after the sensor was at `from`.
SweepPoses SteadyPoses(const Pose& from, const Vector6d& twist, double end_s, double duration_s) {
  SweepPoses poses;
  for (int s = 0; s <= kSlices; ++s) {
    poses[s] = from * ExpSe3(twist * (end_s - duration_s * (kSlices - s) / kSlices));
  }
  return poses;
}

// Along a corridor a few stray planes fit somewhere by chance, and the velocity taken from them
// would never be corrected. So along a loose direction the sensor is taken to have hardly moved,
// unless clearly more points fit at `offset`. Narrows `path` and shortens `offset` if so.
void DistrustLooseMotion(SweepPoints& second, PlanePyramid& map, PredictedPath& path,
                         Vector6d& offset) {
  // The square root of a count varies by a half, so this is three standard deviations of the gap.
  constexpr double kClearLead = 2;
  const double cell_m = map.cell_size_m(0);
  const SweepAlignment moved = AlignSweep(second, path, map, cell_m / 4, offset);
  for (const Eigen::Vector3f& loose : moved.loose_directions) {
    const Eigen::Vector3d direction = loose.cast<double>();
    const Eigen::Matrix3d along = direction * direction.transpose();
    PredictedPath near_path = path;
    auto covariance = near_path.covariance.topLeftCorner<3, 3>();
    covariance += (std::pow(cell_m / 4, 2) - direction.dot(covariance * direction)) * along;
    Vector6d near_offset = offset;
    near_offset.head<3>() -= along * offset.head<3>();
    const SweepAlignment near = AlignSweep(second, near_path, map, cell_m / 4, near_offset);
    const auto support = [&](const SweepAlignment& alignment) {
      return std::sqrt(std::max(direction.dot(alignment.fit.inlier_scatter * direction), 0.0));
    };
    if (support(moved) > support(near) + kClearLead) continue;
    path = std::move(near_path);
    offset = near_offset;
  }
}

}  // namespace

MatchedCloud FirstSweep::Map(const Vector6d& twist, PlanePyramid& map) const {
  MatchedCloud points{Slice(centroids, begin_s, end_s)};
  points.PlaceAnew(SteadyPoses(end.T_map_sensor, twist, 0, end_s - begin_s));
  map.Clear();
  map.Insert(points.cloud, points.placed, 0);
  return points;
}

MotionState FirstSweep::FindMotion(SweepPoints& second, const SweepSpan& span,
                                   PlanePyramid& map) const {
  const double elapsed_s = std::max(ToSeconds(span.end_ns - end.stamp_ns), 1e-3);
  const bool distorted = end_s > begin_s;
  // Both sweeps are distorted alike, so each round may align them as rigid clouds.
  PredictedPath path{.duration_s = span.duration_s(),
                     .covariance = Eigen::MatrixXd::Zero(kSplineSize, kSplineSize)};
  path.covariance.topLeftCorner<6, 6>() = DiagonalCovariance(map.cell_size_m(2), 0.2);
  Vector6d twist = Vector6d::Zero();
  for (int round = 0; round < (distorted ? 3 : 1); ++round) {
    path.poses = SteadyPoses(end.T_map_sensor, twist, elapsed_s, span.duration_s());
    Vector6d offset = Vector6d::Zero();
    if (round == 0) {
      offset = SearchWidely(second, path, map);
      DistrustLooseMotion(second, map, path, offset);
    }
    const SweepPoses poses = AlignSweep(second, path, map, map.cell_size_m(0) / 4, offset).poses;
    twist = LogSe3(end.T_map_sensor.inverse() * poses.back()) / elapsed_s;
    if (distorted) Map(twist, map);
  }
  MotionState state = end;
  state.velocity = Turned(end.T_map_sensor.linear()) * twist;
  // A vehicle's velocity turns with it; that of a swung sensor does not.
  constexpr double kFastestVehicleTurn = 1;
  if (twist.tail<3>().norm() < kFastestVehicleTurn) {
    state.acceleration = state.velocity.tail<3>().cross(state.velocity.head<3>());
    state.speed_sigma = 0.1;
  }
  state.pose_covariance = DiagonalCovariance(0.005 * map.cell_size_m(0), 3e-4);
  return state;
}

std::optional<Eigen::Vector3d> FindGround(MatchedCloud& points, PlanePyramid& map,
                                          const Eigen::Vector3d& rough_up) {
  constexpr float kLeastShare = 0.1F;
  map.Match(points.cloud, points.placed, /*first_level=*/2, kUsualNoiseM, points.matches);
  Eigen::Vector3f up = rough_up.cast<float>();
  for (const float cone_rad : {0.6F, 0.2F, 0.07F}) {
    Eigen::Vector3f sum = Eigen::Vector3f::Zero();
    for (size_t i = 0; i < points.matches.size(); ++i) {
      // The normal that faces the sensor.
      const Eigen::Vector3f normal =
          points.matches.normal(i) * (points.matches.offset[i] > 0 ? -1 : 1);
      if (normal.dot(up) > 1 - cone_rad * cone_rad / 2) sum += normal;
    }
    if (!(sum.norm() > kLeastShare * static_cast<float>(points.cloud.points))) return std::nullopt;
    up = sum.normalized();
  }
  return up.cast<double>();
}

void FirstSweep::Transfer(Archive& archive) { archive(centroids, begin_s, end_s, end); }

}  // namespace wayfix
