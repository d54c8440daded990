#include "core/mapping/map_changes.h"

#include <algorithm>
#include <limits>
#include <map>
#include <numeric>

#include "absl/container/flat_hash_map.h"
#include "core/mapping/footprint.h"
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
constexpr double kColumnSquare = 2;
constexpr int kLeastWallPoints = 12;    // In a column. A car or a passing van has fewer.
constexpr double kWallGap = 6;          // Bridges the place where an old wall crosses a new one.
constexpr size_t kLeastNewColumns = 6;  // On bare ground.
constexpr double kInsideMargin = 1;
// Seen through or built over. The walls of a new house are often seen from one corner only.
constexpr double kLeastShareRefuted = 0.3;

using Square = std::pair<int64_t, int64_t>;

Square SquareOf(const Eigen::Vector3f& point, double side_m) {
  return {std::llround(point.x() / side_m), std::llround(point.y() / side_m)};
}

// The lowest height in each square, seen from above.
class Ground {
 public:
  explicit Ground(double voxel_m) : voxel_m_(voxel_m) {}

  void Add(const Eigen::Vector3f& point) {
    float& lowest =
        lowest_.try_emplace(SquareOf(point, kGroundSquare * voxel_m_), point.z()).first->second;
    lowest = std::min(lowest, point.z());
  }
  // For a point that was added.
  bool Has(const Eigen::Vector3f& point) const {
    return point.z() <
           lowest_.at(SquareOf(point, kGroundSquare * voxel_m_)) + kGroundThickness * voxel_m_;
  }

 private:
  double voxel_m_;
  absl::flat_hash_map<Square, float> lowest_;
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
    if (!placement.exact[k]) continue;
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

// The points of the map and of the drive, in one frame.
struct Scene {
  std::vector<uint32_t> indices;  // In the map, of the points of `old_standing`.
  KdTree old_standing, new_standing;
  std::vector<Eigen::Vector3f> old_ground;
};

Scene SplitOffGround(const MapCloud& map, const MapCloud& seen, double voxel_m) {
  const std::vector<Eigen::Vector3f> old_points = PositionsFrom(seen.front().position(), map);
  std::vector<Eigen::Vector3f> new_points = PositionsFrom(seen.front().position(), seen);
  Ground ground(voxel_m);
  for (const Eigen::Vector3f& point : old_points) ground.Add(point);
  for (const Eigen::Vector3f& point : new_points) ground.Add(point);
  std::erase_if(new_points, [&](const Eigen::Vector3f& point) { return ground.Has(point); });
  Scene scene;
  std::vector<Eigen::Vector3f> standing;
  for (uint32_t i = 0; i < old_points.size(); ++i) {
    const bool stands = !ground.Has(old_points[i]);
    (stands ? standing : scene.old_ground).push_back(old_points[i]);
    if (stands) scene.indices.push_back(i);
  }
  scene.old_standing = KdTree(std::move(standing));
  scene.new_standing = KdTree(std::move(new_points));
  return scene;
}

// Of the buildings that are new: tall walls that hang together, and stand in part where the
// map has bare ground. Other walls may only have been out of the map's sight.
std::vector<Footprint> FindNewBuildings(const Scene& scene, double voxel_m) {
  struct Column {
    Eigen::Vector3f top;
    int count = 0, unmapped = 0;
    bool old_ground = false, old_standing = false;
  };
  std::map<Square, Column> columns;
  for (const Eigen::Vector3f& point : scene.new_standing.points()) {
    Column& column = columns[SquareOf(point, kColumnSquare * voxel_m)];
    if (column.count++ == 0 || point.z() > column.top.z()) column.top = point;
    column.unmapped += HasPointNear(scene.old_standing, point, kConfirmingReach * voxel_m) ? 0 : 1;
  }
  std::erase_if(columns, [](const auto& each) {
    return each.second.count < kLeastWallPoints || each.second.unmapped < kLeastWallPoints / 3;
  });
  const auto mark = [&](const std::vector<Eigen::Vector3f>& points, bool Column::* flag) {
    for (const Eigen::Vector3f& point : points) {
      const auto found = columns.find(SquareOf(point, kColumnSquare * voxel_m));
      if (found != columns.end()) found->second.*flag = true;
    }
  };
  mark(scene.old_ground, &Column::old_ground);
  mark(scene.old_standing.points(), &Column::old_standing);

  std::vector<const Column*> walls;
  std::vector<Eigen::Vector3f> from_above;
  for (const auto& [square, column] : columns) {
    walls.push_back(&column);
    from_above.emplace_back(column.top.x(), column.top.y(), 0);
  }
  std::vector<Footprint> buildings;
  for (const auto& members : Structures(KdTree(std::move(from_above)), kWallGap * voxel_m)) {
    std::vector<Eigen::Vector3f> tops;
    size_t on_bare_ground = 0;
    for (const uint32_t i : members) {
      tops.push_back(walls[i]->top);
      on_bare_ground += walls[i]->old_ground && !walls[i]->old_standing ? 1 : 0;
    }
    if (on_bare_ground >= kLeastNewColumns) buildings.emplace_back(tops);
  }
  return buildings;
}

// Whether the drive confirms a plane of the map around the point. Foliage does not count, nor does
// the line along which a new wall crosses an old one.
bool IsConfirmedWall(const Scene& scene, const std::vector<bool>& unconfirmed, uint32_t i,
                     double voxel_m) {
  const std::vector<Eigen::Vector3f>& points = scene.old_standing.points();
  std::array<uint32_t, 24> room{};
  std::vector<Eigen::Vector3f> around;
  for (const uint32_t j : scene.old_standing.Nearest(points[i], kStructureGap * voxel_m, room)) {
    if (unconfirmed[scene.indices[j]]) return false;
    around.push_back(points[j]);
  }
  return around.size() >= room.size() / 2 &&
         FitPatch(around, voxel_m).shape == Patch::Shape::kPlane;
}

float Distance(const KdTree& tree, const Eigen::Vector3f& point) {
  constexpr float kInfinity = std::numeric_limits<float>::infinity();
  std::array<uint32_t, 1> room{};
  return tree.Nearest(point, kInfinity, room).empty() ? kInfinity
                                                      : (tree.points()[room[0]] - point).norm();
}

// The confirmed walls that the points of a structure touch.
KdTree WallsTouching(const Scene& scene, const std::vector<bool>& unconfirmed,
                     const std::vector<Eigen::Vector3f>& structure, double voxel_m) {
  std::vector<uint32_t> near;
  std::array<uint32_t, KdTree::kMaxNeighbours> room{};
  for (const Eigen::Vector3f& point : structure) {
    for (const uint32_t i : scene.old_standing.Nearest(point, 2 * kStructureGap * voxel_m, room)) {
      if (!unconfirmed[scene.indices[i]]) near.push_back(i);
    }
  }
  std::ranges::sort(near);
  near.erase(std::unique(near.begin(), near.end()), near.end());
  std::vector<Eigen::Vector3f> walls;
  for (const uint32_t i : near) {
    if (IsConfirmedWall(scene, unconfirmed, i, voxel_m)) {
      walls.push_back(scene.old_standing.points()[i]);
    }
  }
  return KdTree(std::move(walls));
}

}  // namespace

std::vector<bool> FindGone(const MapCloud& map, const BaseMap& index, const LoopCloser& drive,
                           const Placement& placement, const MapCloud& seen) {
  const double voxel_m = TypicalVoxel(drive);
  const Scene scene = SplitOffGround(map, seen, voxel_m);
  std::vector<bool> unconfirmed(map.size());
  std::vector<uint32_t> suspects;
  std::vector<Eigen::Vector3f> positions;
  for (size_t i = 0; i < scene.indices.size(); ++i) {
    const Eigen::Vector3f& point = scene.old_standing.points()[i];
    if (HasPointNear(scene.new_standing, point, kConfirmingReach * voxel_m)) continue;
    unconfirmed[scene.indices[i]] = true;
    suspects.push_back(scene.indices[i]);
    positions.push_back(point);
  }
  const std::vector<int> views = CountViewsThrough(map, index, unconfirmed, drive, placement);
  const std::vector<Footprint> buildings = FindNewBuildings(scene, voxel_m);
  const KdTree tree(std::move(positions));

  const auto is_seen_through = [&](uint32_t i) { return views[suspects[i]] >= kLeastViews; };
  const auto is_built_over = [&](uint32_t i) {
    return std::ranges::any_of(buildings, [&](const Footprint& building) {
      return building.Contains(tree.points()[i], static_cast<float>(kInsideMargin * voxel_m));
    });
  };
  std::vector<bool> gone(map.size());
  for (const auto& members : Structures(tree, kStructureGap * voxel_m)) {
    std::vector<Eigen::Vector3f> all, refuted;
    size_t seen_through = 0;
    for (const uint32_t i : members) {
      all.push_back(tree.points()[i]);
      if (is_seen_through(i) || is_built_over(i)) refuted.push_back(all.back());
      gone[suspects[i]] = is_seen_through(i);
      seen_through += is_seen_through(i) ? 1 : 0;
    }
    if (seen_through >= kLeastShareSeenThrough * all.size()) {
      for (const uint32_t i : members) gone[suspects[i]] = true;
      continue;
    }
    if (refuted.size() < kLeastShareRefuted * all.size()) continue;
    // It may hang together with the hidden side of a house that stands. The nearer evidence
    // decides.
    const KdTree against(std::move(refuted));
    const KdTree in_favour = WallsTouching(scene, unconfirmed, all, voxel_m);
    for (size_t j = 0; j < all.size(); ++j) {
      gone[suspects[members[j]]] = Distance(against, all[j]) <= Distance(in_favour, all[j]);
    }
  }
  return gone;
}

void AddNewPoints(const MapCloud& seen, double voxel_m, MapCloud& map) {
  const Eigen::Vector3d origin = seen.front().position();
  const KdTree tree(PositionsFrom(origin, map));
  for (const MapPoint& point : seen) {
    if (!HasPointNear(tree, (point.position() - origin).cast<float>(), kNewReach * voxel_m)) {
      map.push_back(point);
    }
  }
}

}  // namespace wayfix
