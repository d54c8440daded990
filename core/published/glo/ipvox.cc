#include "core/published/glo/ipvox.h"

#include <bit>
#include <cmath>
#include <limits>

#include "core/published/glo/free_space.h"

namespace wayfix {
namespace {

constexpr int kHit = 3;
constexpr int kRinse = 1;
constexpr int kLeastOccupancy = 20;
constexpr int kMostOccupancy = 45;
constexpr int kSettledAge = 15;

constexpr size_t kRoughPoints = 8;
// Points whose second variance is under this share of their first lie along a line.
constexpr float kLineRatio = 0.05F;

// Calls visit(index, offset) for the voxels around `centre`, but not for `centre` itself.
template <class Visit>
void ForEachNeighbour(const VoxelIndex& centre, int reach, const Visit& visit) {
  for (int z = -reach; z <= reach; ++z) {
    for (int y = -reach; y <= reach; ++y) {
      for (int x = -reach; x <= reach; ++x) {
        if (x == 0 && y == 0 && z == 0) continue;
        visit(VoxelIndex{centre.x + x, centre.y + y, centre.z + z}, Eigen::Vector3f(x, y, z));
      }
    }
  }
}

}  // namespace

void IpVox::Insert(const Cloud& cloud, const Pose& T_map_sensor, MapCloud* retired) {
  std::vector<VoxelIndex> grown;
  for (size_t i = 0; i < cloud.size(); ++i) {
    const Eigen::Vector3d point = T_map_sensor * cloud.point(i).cast<double>();
    const VoxelIndex index = voxels_.IndexOf(point);
    const Eigen::Vector3f local = (point - voxels_.Corner(index)).cast<float>();
    if (!(local.array().abs() < 2 * voxel_m()).all()) continue;  // Beyond the edge of the grid.
    Voxel& voxel = voxels_.Use(index);
    if (voxel.filled == 0) young_.push_back(index);
    voxel.hit = true;
    const float intensity = cloud.intensity.empty() ? 0 : cloud.intensity[i];
    if (voxel.fit != Fit::kFrozen && voxel.Add(local, intensity, voxel_m()) &&
        !std::exchange(voxel.grown, true)) {
      grown.push_back(index);
    }
  }
  for (const VoxelIndex& index : grown) Refit(index);
  voxels_.Evict([&](const auto& entry) {
    if (retired != nullptr) AppendPoints(entry, *retired);
  });
  if (options_.remove_moving && options_.check_free_space) MarkSeenThrough(cloud, T_map_sensor);
  HitAndRinse();
}

std::optional<IpVox::Plane> IpVox::PlaneNear(const Eigen::Vector3d& point, int reach) const {
  const VoxelIndex home = voxels_.IndexOf(point);
  VoxelIndex best_index = home;
  const Voxel* best = voxels_.Find(home);
  if (best == nullptr || best->fit == Fit::kNone) {
    best = nullptr;
    const Eigen::Vector3f local = (point - voxels_.Corner(home)).cast<float>();
    float least = std::numeric_limits<float>::infinity();
    ForEachNeighbour(home, reach, [&](const VoxelIndex& index, const Eigen::Vector3f& offset) {
      const Voxel* voxel = voxels_.Find(index);
      if (voxel == nullptr || voxel->fit == Fit::kNone) return;
      const float distance = (offset * voxel_m() + voxel->mean - local).squaredNorm();
      if (distance < least) std::tie(least, best, best_index) = std::tie(distance, voxel, index);
    });
  }
  if (best == nullptr) return std::nullopt;
  return Plane{voxels_.Corner(best_index) + best->centre.cast<double>(), best->normal,
               best->fit_error_m, best->occupancy};
}

MapCloud IpVox::Snapshot() const {
  MapCloud points;
  for (const auto& entry : voxels_.entries()) AppendPoints(entry, points);
  return points;
}

size_t IpVox::bytes() const {
  size_t total = voxels_.bytes() + young_.capacity() * sizeof(VoxelIndex);
  for (const auto& entry : voxels_.entries()) {
    total += entry.cell.points.capacity() * sizeof(Eigen::Vector3f);
  }
  return total;
}

// The two levels: a fine plane from the voxel's own points, or a rough one with its neighbours'.
void IpVox::Refit(const VoxelIndex& index) {
  Voxel& voxel = *voxels_.Find(index);
  voxel.grown = false;
  if (std::ssize(voxel.points) >= options_.plane_points &&
      voxel.SetPlane(FitShape(voxel.points), Fit::kFine)) {
    if (std::ssize(voxel.points) >= options_.frozen_points) {
      voxel.fit = Fit::kFrozen;
      voxel.points = std::vector<Eigen::Vector3f>();
    }
    return;
  }
  // Searching the neighbours is slow, so a rough plane is renewed only when the points double.
  if (voxel.fit != Fit::kNone && voxel.points.size() < 2U * voxel.rough_points) return;
  voxel.rough_points = voxel.points.size();
  const std::vector<Eigen::Vector3f> points = PointsAround(index, voxel);
  if (std::ssize(points) >= options_.plane_points) voxel.SetPlane(FitShape(points), Fit::kRough);
}

// The points nearest to the voxel's mean. A frozen neighbour has only its own mean to offer.
std::vector<Eigen::Vector3f> IpVox::PointsAround(const VoxelIndex& index,
                                                 const Voxel& voxel) const {
  std::vector<Eigen::Vector3f> points;
  points.reserve(8 * kRoughPoints);
  points = voxel.points;
  ForEachNeighbour(index, 1, [&](const VoxelIndex& next, const Eigen::Vector3f& offset) {
    const Voxel* neighbour = voxels_.Find(next);
    if (neighbour == nullptr) return;
    const Eigen::Vector3f shift = offset * voxel_m();
    if (neighbour->fit == Fit::kFrozen) points.emplace_back(neighbour->mean + shift);
    for (const Eigen::Vector3f& point : neighbour->points) points.emplace_back(point + shift);
  });
  const size_t wanted = std::max<size_t>(kRoughPoints, options_.plane_points);
  if (points.size() > wanted) {
    std::ranges::nth_element(
        points, points.begin() + wanted, {},
        [&](const Eigen::Vector3f& point) { return (point - voxel.mean).squaredNorm(); });
    points.resize(wanted);
  }
  return points;
}

void IpVox::MarkSeenThrough(const Cloud& cloud, const Pose& T_map_sensor) {
  const FreeSpace free_space(cloud);
  const Pose T_sensor_map = T_map_sensor.inverse();
  const Eigen::Matrix3f rotation = T_sensor_map.linear().cast<float>();
  for (const VoxelIndex& index : young_) {
    Voxel* voxel = voxels_.Find(index);
    if (voxel == nullptr || voxel->hit || voxel->seen_through) continue;
    const Eigen::Vector3d mean = voxels_.Corner(index) + voxel->mean.cast<double>();
    voxel->seen_through = free_space.SeesThrough((T_sensor_map * mean).cast<float>(),
                                                 rotation * voxel->normal, voxel_m() / 2);
  }
}

// A voxel counts one hit a scan, however many points fell into it.
void IpVox::HitAndRinse() {
  std::erase_if(young_, [&](const VoxelIndex& index) {
    Voxel* voxel = voxels_.Find(index);
    if (voxel == nullptr) return true;
    const int gain = std::exchange(voxel->hit, false) ? kHit : 0;
    if (voxel->age++ == 0) return false;
    voxel->occupancy =
        std::clamp(voxel->occupancy + gain - kRinse, kLeastOccupancy, kMostOccupancy);
    if (voxel->age <= kSettledAge) return false;
    if (SeemsMoving(*voxel)) voxels_.Erase(index);
    return true;
  });
}

bool IpVox::SeemsMoving(const Voxel& voxel) const {
  return options_.remove_moving && voxel.occupancy < kInitialOccupancy &&
         (voxel.seen_through || !options_.check_free_space);
}

void IpVox::AppendPoints(const VoxelTable<Voxel>::Entry& entry, MapCloud& points) const {
  const Voxel& voxel = entry.cell;
  if (SeemsMoving(voxel)) return;
  const auto append = [&](const Eigen::Vector3f& local, float weight) {
    const Eigen::Vector3d point = voxels_.Corner(entry.index) + local.cast<double>();
    points.push_back({point.x(), point.y(), point.z(), voxel.intensity, weight});
  };
  if (voxel.fit == Fit::kFrozen) append(voxel.mean, std::popcount(voxel.filled));
  for (const Eigen::Vector3f& point : voxel.points) append(point, 1);
}

bool IpVox::Voxel::Add(const Eigen::Vector3f& point, float point_intensity, float voxel_m) {
  const Eigen::Array3i cell =
      (point * (kSubVoxels / voxel_m)).cast<int>().array().max(0).min(kSubVoxels - 1);
  const uint64_t bit = uint64_t{1} << (cell.x() + kSubVoxels * (cell.y() + kSubVoxels * cell.z()));
  if ((filled & bit) != 0) return false;
  filled |= bit;
  points.reserve(kRoughPoints);
  points.push_back(point);
  mean += (point - mean) / points.size();
  intensity += (point_intensity - intensity) / points.size();
  return true;
}

bool IpVox::Voxel::SetPlane(const LocalShape& shape, Fit level) {
  if (shape.variances[1] <= kLineRatio * shape.variances[2]) return false;
  centre = shape.mean;
  normal = shape.normal;
  fit_error_m = std::sqrt(shape.variances[0]);
  fit = level;
  return true;
}

void IpVox::Voxel::Transfer(Archive& archive) {
  archive(points, filled, mean, centre, normal, fit_error_m, intensity, fit, rough_points,
          occupancy, age, hit);
  if (archive.version() >= 2) {
    archive(seen_through);
  } else {
    seen_through = true;  // Version 1 judged a voxel by its occupancy alone.
  }
  const auto is_local = [](const Eigen::Vector3f& point) { return point.norm() < 1e4F; };
  archive.Require(is_local(mean) && std::ranges::all_of(points, is_local), "a voxel's points");
}

}  // namespace wayfix
