#include "core/mapping/place.h"

#include <algorithm>
#include <limits>

namespace wayfix {
namespace {

constexpr double kPathStepVoxels = 4;
constexpr float kInfinity = std::numeric_limits<float>::infinity();

// The median, along the path, of the gap between the nearest level planes below and above it.
std::optional<double> HeadroomOf(const Place& place) {
  const auto reach_m = static_cast<float>(2 * kPatchVoxels * place.voxel_m);
  std::vector<float> below(place.path.size(), kInfinity), above = below;
  for (const Patch& patch : place.patches) {
    if (patch.shape != Patch::Shape::kPlane || std::abs(patch.axis.dot(place.up)) < 0.95) continue;
    for (size_t i = 0; i < place.path.size(); ++i) {
      const Eigen::Vector3f offset = patch.position - place.path[i];
      const float height = offset.dot(place.up);
      if (offset.squaredNorm() - height * height > reach_m * reach_m) continue;
      float& nearest = height > 0 ? above[i] : below[i];
      nearest = std::min(nearest, std::abs(height));
    }
  }
  std::vector<float> gaps(below.size());
  for (size_t i = 0; i < below.size(); ++i) gaps[i] = below[i] + above[i];
  const auto median = gaps.begin() + std::ssize(gaps) / 2;
  std::ranges::nth_element(gaps, median);
  return std::isfinite(*median) ? std::optional<double>(*median) : std::nullopt;
}

}  // namespace

std::vector<Eigen::Vector3f> PathOf(const Submap& submap) {
  std::vector<Eigen::Vector3f> path;
  for (const StampedPose& stamped : submap.poses) {
    const Eigen::Vector3f position =
        (stamped.pose * submap.sensor_in_body - submap.origin).cast<float>();
    if (path.empty() || (position - path.back()).norm() > kPathStepVoxels * submap.voxel_m) {
      path.push_back(position);
    }
  }
  return path;
}

Place::Place(const Submap& submap, const std::vector<Eigen::Vector3f>& points)
    : voxel_m(submap.voxel_m),
      patches(FitPatches(submap, points)),
      up(FindUp(patches)),
      birds_eye(points, up, voxel_m),
      path(PathOf(submap)) {
  for (const Eigen::Vector3f& position : path) {
    path_radius_m = std::max<double>(path_radius_m, position.norm());
  }
  if (patches.empty()) return;
  headroom_m = HeadroomOf(*this);
  for (const size_t quarter : {1, 3}) {
    views.emplace_back(points, path[path.size() * quarter / 4], voxel_m);
  }
}

Place::Place(std::vector<Patch> patches, double voxel_m)
    : voxel_m(voxel_m),
      patches(std::move(patches)),
      up(Eigen::Vector3f::UnitZ()),
      birds_eye({}, up, voxel_m),
      path{Eigen::Vector3f::Zero()} {}

size_t Place::bytes() const {
  size_t bytes = sizeof *this + patches.capacity() * sizeof(Patch) + path.capacity() * sizeof up +
                 birds_eye.columns.capacity() * sizeof(BirdsEye::Column) +
                 birds_eye.outline.capacity() * sizeof(Eigen::Vector2f) +
                 birds_eye.ground.size() * sizeof(float);
  for (const FreeSpace& view : views) bytes += view.bytes();
  return bytes;
}

double PathDistance(const Place& a, const Place& b, const Pose& T_a_b) {
  float least = kInfinity;
  for (const Eigen::Vector3f& in_b : b.path) {
    const Eigen::Vector3f moved = (T_a_b * in_b.cast<double>()).cast<float>();
    for (const Eigen::Vector3f& in_a : a.path)
      least = std::min(least, (in_a - moved).squaredNorm());
  }
  return std::sqrt(least);
}

}  // namespace wayfix
