#include "core/published/dlo/keyframes.h"

#include <algorithm>
#include <numeric>

#include "core/base/archive.h"
#include "core/geometry/convex_hull.h"
#include "core/geometry/eigen3.h"
#include "core/geometry/rigid.h"

namespace wayfix {

bool Keyframes::Covers(const Pose& T_map_sensor, double distance_m, double angle_rad) const {
  return std::ranges::any_of(keyframes_, [&](const Keyframe& keyframe) {
    const Pose step = keyframe.T_map_sensor.inverse() * T_map_sensor;
    return step.translation().norm() <= distance_m && LogSo3(step.linear()).norm() <= angle_rad;
  });
}

void Keyframes::Add(const Pose& T_map_sensor, Surfaces surfaces, MapCloud* retired) {
  while (keyframes_.size() >= capacity_) {
    const auto farthest = keyframes_.begin() + ByDistance(T_map_sensor.translation()).back();
    if (retired != nullptr) farthest->AppendTo(*retired);
    keyframes_.erase(farthest);
  }
  keyframes_.push_back({next_id_++, T_map_sensor, std::move(surfaces)});
}

Keyframes::Ids Keyframes::Choose(const Eigen::Vector3d& position, int nearest, int on_hull) const {
  const std::vector<size_t> hull = Hull();
  Ids ids;
  for (const size_t place : ByDistance(position)) {
    const bool is_near = nearest-- > 0;
    const bool is_corner = std::ranges::count(hull, place) > 0 && on_hull-- > 0;
    if (is_near || is_corner) ids.push_back(keyframes_[place].id);
  }
  std::ranges::sort(ids);
  return ids;
}

Keyframes::Submap Keyframes::Stitch(Ids ids) const {
  Submap submap{.ids = std::move(ids)};
  Surfaces stitched;
  for (const Keyframe& keyframe : keyframes_) {
    if (!std::ranges::binary_search(submap.ids, keyframe.id)) continue;
    if (stitched.empty()) submap.T_map_submap = keyframe.T_map_sensor;
    const Eigen::Isometry3f T_submap_sensor =
        (submap.T_map_submap.inverse() * keyframe.T_map_sensor).cast<float>();
    for (const Surface& surface : keyframe.surfaces) {
      stitched.push_back(
          {T_submap_sensor * surface.point, T_submap_sensor.linear() * surface.normal});
    }
  }
  submap.cloud = SurfaceTree(std::move(stitched));
  return submap;
}

MapCloud Keyframes::Snapshot() const {
  MapCloud cloud;
  cloud.reserve(points());
  for (const Keyframe& keyframe : keyframes_) keyframe.AppendTo(cloud);
  return cloud;
}

size_t Keyframes::points() const {
  size_t count = 0;
  for (const Keyframe& keyframe : keyframes_) count += keyframe.surfaces.size();
  return count;
}

void Keyframes::Transfer(Archive& archive) { archive(next_id_, keyframes_); }

void Keyframes::Keyframe::AppendTo(MapCloud& points) const {
  for (const Surface& surface : surfaces) {
    const Eigen::Vector3d point = T_map_sensor * surface.point.cast<double>();
    points.push_back({point.x(), point.y(), point.z(), surface.intensity});
  }
}

void Keyframes::Keyframe::Transfer(Archive& archive) {
  archive(id, T_map_sensor, surfaces);
  archive.Require(IsRigid(T_map_sensor), "a keyframe's pose");
}

// The hull in the plane that fits the path best. In space, nearly every keyframe of a vehicle on
// the ground would be a corner.
std::vector<size_t> Keyframes::Hull() const {
  std::vector<Eigen::Vector3d> positions;
  Eigen::Vector3d mean = Eigen::Vector3d::Zero();
  for (const Keyframe& keyframe : keyframes_) {
    mean += positions.emplace_back(keyframe.T_map_sensor.translation()) / keyframes_.size();
  }
  Eigen::Matrix3d scatter = Eigen::Matrix3d::Zero();
  for (const Eigen::Vector3d& position : positions) {
    scatter += (position - mean) * (position - mean).transpose();
  }
  const Eigen::Matrix3d axes = DecomposeSymmetric(scatter).vectors;
  std::vector<Eigen::Vector2d> flat;
  flat.reserve(positions.size());
  for (const Eigen::Vector3d& position : positions) {
    flat.emplace_back(axes.rightCols<2>().transpose() * (position - mean));
  }
  return ConvexHull(flat);
}

std::vector<size_t> Keyframes::ByDistance(const Eigen::Vector3d& position) const {
  std::vector<size_t> places(keyframes_.size());
  std::iota(places.begin(), places.end(), 0);
  std::ranges::stable_sort(places, {}, [&](size_t place) {
    return (keyframes_[place].T_map_sensor.translation() - position).squaredNorm();
  });
  return places;
}

}  // namespace wayfix
