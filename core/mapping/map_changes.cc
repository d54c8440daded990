#include "core/mapping/map_changes.h"

#include <algorithm>
#include <numeric>

#include "absl/container/flat_hash_map.h"
#include "core/mapping/place.h"
#include "core/mapping/voxel_sums.h"
#include "core/scan/kd_tree.h"

namespace wayfix {
namespace {

// Lengths are in voxels.
constexpr double kGroundSquare = 4;
constexpr double kGroundThickness = 0.7;
constexpr float kConfirmingReach = 1.2;  // Allows for the two grids, and for a small misalignment.
constexpr float kNewReach = 0.8;
// Further away, a submap has holes in the surfaces that should block the view.
constexpr float kSightReach = 60;
constexpr float kSightMargin = 0.5;  // Small, because only unconfirmed points are looked at.
constexpr int kLeastViews = 2;
constexpr float kStructureGap = 3;  // The tops of walls are seen from afar, and sparsely.
constexpr double kLeastShareSeenThrough = 0.1;

// The lowest height in each square, seen from above.
class Ground {
 public:
  explicit Ground(double voxel_m) : voxel_m_(voxel_m) {}

  void Add(const Eigen::Vector3f& point) {
    float& lowest = lowest_.try_emplace(SquareOf(point), point.z()).first->second;
    lowest = std::min(lowest, point.z());
  }
  // For a point that was added.
  bool Has(const Eigen::Vector3f& point) const {
    return point.z() < lowest_.at(SquareOf(point)) + kGroundThickness * voxel_m_;
  }

 private:
  std::pair<int64_t, int64_t> SquareOf(const Eigen::Vector3f& point) const {
    const double side_m = kGroundSquare * voxel_m_;
    return {std::llround(point.x() / side_m), std::llround(point.y() / side_m)};
  }

  double voxel_m_;
  absl::flat_hash_map<std::pair<int64_t, int64_t>, float> lowest_;
};

bool HasPointNear(const KdTree& tree, const Eigen::Vector3f& point, double reach_m) {
  std::array<uint32_t, 1> room{};
  return !tree.Nearest(point, static_cast<float>(reach_m), room).empty();
}

// For each point of the map, by how many views it was seen through less by how many it was not.
std::vector<int> CountViewsThrough(const MapCloud& map, const BaseMap& index,
                                   const std::vector<bool>& wanted, const LoopCloser& drive,
                                   const Placement& placement) {
  std::vector<int> views(map.size());
  for (size_t k = 0; k < drive.submaps(); ++k) {
    if (!placement.placed[k]) continue;
    const Submap& submap = drive.submap(k);
    const std::vector<Eigen::Vector3f> points = submap.Positions();
    const Pose T_submap_map = placement.T_map_submap[k].inverse();
    std::vector<std::pair<uint32_t, Eigen::Vector3f>> near;
    for (const uint32_t i : index.Near(placement.T_map_submap[k].translation(),
                                       VoxelSums::kMaxRange * submap.voxel_m)) {
      if (wanted[i]) near.emplace_back(i, (T_submap_map * map[i].position()).cast<float>());
    }
    for (const Eigen::Vector3f& viewpoint : PathOf(submap)) {
      const FreeSpace view(points, viewpoint, submap.voxel_m);
      for (const auto& [i, point] : near) {
        if ((point - viewpoint).norm() > kSightReach * submap.voxel_m) continue;
        const Sight sight = view.Look(point, kSightMargin);
        views[i] += sight == Sight::kSeenThrough ? 1 : sight == Sight::kAtSurface ? -1 : 0;
      }
    }
  }
  return views;
}

// The groups of the tree's points that hang together across gaps of up to `gap_m`.
std::vector<std::vector<uint32_t>> Structures(const KdTree& tree, double gap_m) {
  std::vector<uint32_t> parents(tree.points().size());  // A union-find forest.
  std::iota(parents.begin(), parents.end(), 0);
  const auto root_of = [&](uint32_t i) {
    while (parents[i] != i) i = parents[i] = parents[parents[i]];
    return i;
  };
  std::array<uint32_t, 24> room{};
  for (uint32_t i = 0; i < parents.size(); ++i) {
    for (const uint32_t j : tree.Nearest(tree.points()[i], static_cast<float>(gap_m), room)) {
      const uint32_t root = root_of(i);
      parents[root_of(j)] = root;
    }
  }
  std::vector<std::vector<uint32_t>> structures(parents.size());
  for (uint32_t i = 0; i < parents.size(); ++i) structures[root_of(i)].push_back(i);
  std::erase(structures, std::vector<uint32_t>());
  return structures;
}

// Relative to `origin`, since a map may lie too far out for single precision.
std::vector<Eigen::Vector3f> PositionsFrom(const Eigen::Vector3d& origin, const MapCloud& cloud) {
  std::vector<Eigen::Vector3f> positions;
  positions.reserve(cloud.size());
  for (const MapPoint& point : cloud) {
    positions.emplace_back((point.position() - origin).cast<float>());
  }
  return positions;
}

// Which of the old points stand above the ground with no new one near.
std::vector<bool> FindUnconfirmed(const std::vector<Eigen::Vector3f>& old_points,
                                  std::vector<Eigen::Vector3f> new_points, double voxel_m) {
  Ground ground(voxel_m);
  for (const Eigen::Vector3f& point : old_points) ground.Add(point);
  for (const Eigen::Vector3f& point : new_points) ground.Add(point);
  std::erase_if(new_points, [&](const Eigen::Vector3f& point) { return ground.Has(point); });
  const KdTree standing(std::move(new_points));
  std::vector<bool> unconfirmed(old_points.size());
  for (size_t i = 0; i < old_points.size(); ++i) {
    unconfirmed[i] = !ground.Has(old_points[i]) &&
                     !HasPointNear(standing, old_points[i], kConfirmingReach * voxel_m);
  }
  return unconfirmed;
}

}  // namespace

MapChanges FindChanges(const MapCloud& map, const BaseMap& index, const LoopCloser& drive,
                       const Placement& placement, const MapCloud& seen) {
  const double voxel_m = TypicalVoxel(drive);
  const std::vector<Eigen::Vector3f> old_points = PositionsFrom(seen.front().position(), map);
  const std::vector<Eigen::Vector3f> new_points = PositionsFrom(seen.front().position(), seen);
  const std::vector<bool> unconfirmed = FindUnconfirmed(old_points, new_points, voxel_m);
  const std::vector<int> views = CountViewsThrough(map, index, unconfirmed, drive, placement);

  std::vector<uint32_t> suspects;
  std::vector<Eigen::Vector3f> positions;
  for (uint32_t i = 0; i < map.size(); ++i) {
    if (!unconfirmed[i]) continue;
    suspects.push_back(i);
    positions.push_back(old_points[i]);
  }
  MapChanges changes{.gone = std::vector<bool>(map.size())};
  const auto is_seen_through = [&](uint32_t i) { return views[suspects[i]] >= kLeastViews; };
  for (const auto& members : Structures(KdTree(std::move(positions)), kStructureGap * voxel_m)) {
    const bool whole =
        std::ranges::count_if(members, is_seen_through) >= kLeastShareSeenThrough * members.size();
    for (const uint32_t i : members) changes.gone[suspects[i]] = whole || is_seen_through(i);
  }

  std::vector<Eigen::Vector3f> kept;
  for (size_t i = 0; i < map.size(); ++i) {
    if (!changes.gone[i]) kept.push_back(old_points[i]);
  }
  const KdTree tree(std::move(kept));
  for (size_t i = 0; i < seen.size(); ++i) {
    if (!HasPointNear(tree, new_points[i], kNewReach * voxel_m)) changes.added.push_back(seen[i]);
  }
  return changes;
}

}  // namespace wayfix
