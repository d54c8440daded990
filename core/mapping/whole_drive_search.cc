#include "core/mapping/whole_drive_search.h"

#include <algorithm>

#include "absl/container/flat_hash_map.h"
#include "core/mapping/layout_search.h"
#include "core/mapping/place_matcher.h"

namespace wayfix {
namespace {

// Lengths are in voxels.
// Only what is this near the path counts as evidence. That is the goods, and seldom the walls of
// the hall, which would favour the same pose in any hall of that size.
constexpr int kSightReach = 16;
constexpr float kSightMargin = 1;
constexpr int kLeastViews = 2;
constexpr double kConfirmingReach = 1;
constexpr size_t kMaxSquares = 600;  // Of the map. More would be too wide for SearchLayout.

// In simulated warehouses where a third of the goods change, the right pose has conflicts at 2 to
// 4 % of the points, and its best rival at over twice as many. With other goods in the same hall,
// the two best poses differ by a factor of up to 1.2.
constexpr double kMaxConflictShare = 0.06;
constexpr double kLeastMargin = 1.8;
// Where nothing conflicts with any pose, as in a bare tunnel, a factor means nothing.
constexpr double kLeastShareGap = 0.02;
constexpr double kLeastAgreeing = 2000;  // Points: about 10 m of an aisle.
// A pose that has a smaller share of the largest overlap may be free of conflicts by chance.
constexpr double kLeastOverlap = 0.3;

// The surfaces of a map or a drive, in a level frame near them.
struct Layout {
  void Add(const Patch& patch, const Pose& T_level_patch) {
    const Eigen::Isometry3f move = T_level_patch.cast<float>();
    patches.push_back(
        {move * patch.position, move.linear() * patch.axis, patch.sigma_m, patch.shape});
  }

  // Call it once, after all patches were added.
  void Level() {
    ShufflePatches(patches);
    const Pose levelling = Levelling(FindUp(patches));
    for (const Patch& patch : std::exchange(patches, {})) Add(patch, levelling);
    T_level_own = levelling * T_level_own;
  }

  Pose T_level_own;
  std::vector<Patch> patches;
};

// What a drive saw in each voxel near its path.
class SeenVoxels {
 public:
  explicit SeenVoxels(double voxel_m) : voxel_m_(static_cast<float>(voxel_m)) {}

  void Add(const Submap& submap, const Pose& T_grid_submap) {
    const Eigen::Isometry3f move = T_grid_submap.cast<float>();
    std::vector<Eigen::Vector3f> points = submap.Positions();
    for (Eigen::Vector3f& point : points) points_.push_back(point = move * point);
    for (const Eigen::Vector3f& position : PathOf(submap)) {
      AddView(FreeSpace(points, move * position, submap.voxel_m), VoxelOf(move * position));
    }
  }

  // Call it once, after all submaps were added.
  void Finish() { surfaces_ = KdTree(std::move(points_)); }

  Sight Look(const Eigen::Vector3f& point) const {
    const auto found = views_.find(KeyOf(VoxelOf(point)));
    if (found == views_.end()) return Sight::kUnseen;
    std::array<uint32_t, 1> room{};
    if (!surfaces_.Nearest(point, kConfirmingReach * voxel_m_, room).empty()) {
      return Sight::kAtSurface;
    }
    return found->second >= kLeastViews ? Sight::kSeenThrough : Sight::kUnseen;
  }

 private:
  Eigen::Array3i VoxelOf(const Eigen::Vector3f& point) const {
    return (point / voxel_m_).array().round().cast<int>();
  }
  static int64_t KeyOf(const Eigen::Array3i& voxel) {
    return (int64_t{voxel.x()} * (1 << 20) + voxel.y()) * (1 << 20) + voxel.z();
  }

  void AddView(const FreeSpace& view, const Eigen::Array3i& centre) {
    for (int x = -kSightReach; x <= kSightReach; ++x) {
      for (int y = -kSightReach; y <= kSightReach; ++y) {
        for (int z = -kSightReach; z <= kSightReach; ++z) {
          if (x * x + y * y + z * z > kSightReach * kSightReach) continue;
          const Eigen::Array3i voxel = centre + Eigen::Array3i(x, y, z);
          const Sight sight = view.Look(voxel.cast<float>() * voxel_m_, kSightMargin);
          if (sight != Sight::kUnseen)
            views_[KeyOf(voxel)] += sight == Sight::kSeenThrough ? 1 : -1;
        }
      }
    }
  }

  float voxel_m_;
  std::vector<Eigen::Vector3f> points_;
  KdTree surfaces_;
  // By how many views a voxel was seen through, less by how many it was not.
  absl::flat_hash_map<int64_t, int> views_;
};

// One way in which the drive may lie in the map. Counts are of the map's standing points.
struct Candidate {
  Pose T_map_drive;  // Between their level frames.
  double agreeing = 0, conflicting = 0;

  double conflict_share() const { return conflicting / (agreeing + conflicting); }
};

std::vector<Eigen::Vector3f> WithoutFloors(std::vector<Eigen::Vector3f> points,
                                           const std::vector<Patch>& patches, double voxel_m) {
  std::vector<Eigen::Vector3f> floors;
  for (const Patch& patch : patches) {
    if (IsLevel(patch)) floors.push_back(patch.position);
  }
  const KdTree tree(std::move(floors));
  std::erase_if(points, [&](const Eigen::Vector3f& point) {
    std::array<uint32_t, 1> room{};
    return !tree.Nearest(point, static_cast<float>(2 * kPatchVoxels * voxel_m), room).empty() &&
           std::abs(tree.points()[room[0]].z() - point.z()) < voxel_m;
  });
  return points;
}

// `standing` gets the map's points that are not part of a floor or a ceiling, in the level frame.
Layout LayoutOfMap(const BaseMap& map, const std::vector<Eigen::Vector3d>& centres, double voxel_m,
                   std::vector<Eigen::Vector3f>& standing) {
  Layout layout{Pose(Eigen::Translation3d(-centres.front()))};
  std::vector<Eigen::Vector3f> points;
  for (const Eigen::Vector3d& centre : centres) {
    const Pose T_map_crop(Eigen::Translation3d{centre});
    const Pose T_layout_crop = layout.T_level_own * T_map_crop;
    Submap crop = map.Crop({.voxel_m = voxel_m}, T_map_crop);
    std::erase_if(crop.points, [&](const SubmapPoint& point) {
      return crop.Position(point).head<2>().lpNorm<Eigen::Infinity>() > map.square_m() / 2;
    });
    const std::vector<Eigen::Vector3f> positions = crop.Positions();
    for (const Patch& patch : FitPatches(crop, positions)) layout.Add(patch, T_layout_crop);
    for (const Eigen::Vector3f& at : positions) points.push_back(T_layout_crop.cast<float>() * at);
  }
  layout.Level();
  for (Eigen::Vector3f& point : points) point = layout.T_level_own.linear().cast<float>() * point;
  standing = WithoutFloors(std::move(points), layout.patches, voxel_m);
  return layout;
}

Layout LayoutOfDrive(const Submaps& submaps, const std::vector<Pose>& T_drive_submap) {
  Eigen::AlignedBox3d box;
  for (const Pose& pose : T_drive_submap) box.extend(pose.translation());
  Layout layout{Pose(Eigen::Translation3d(-box.center()))};
  for (size_t k = 0; k < submaps.size(); ++k) {
    for (const Patch& patch : FitPatches(*submaps[k], submaps[k]->Positions())) {
      layout.Add(patch, layout.T_level_own * T_drive_submap[k]);
    }
  }
  layout.Level();
  return layout;
}

Candidate Weigh(const Pose& T_map_drive, const std::vector<Eigen::Vector3f>& standing,
                const SeenVoxels& seen) {
  Candidate candidate{T_map_drive};
  const Eigen::Isometry3f move = T_map_drive.inverse().cast<float>();
  for (const Eigen::Vector3f& point : standing) {
    const Sight sight = seen.Look(move * point);
    candidate.agreeing += sight == Sight::kAtSurface ? 1 : 0;
    candidate.conflicting += sight == Sight::kSeenThrough ? 1 : 0;
  }
  return candidate;
}

bool IsSame(const Pose& a, const Pose& b, double voxel_m) {
  const Pose step = a.inverse() * b;
  return step.translation().norm() < 2 * voxel_m && LogSo3(step.linear()).norm() < 0.05;
}

std::optional<Pose> ClearWinner(std::vector<Candidate> candidates) {
  double most = 0;
  for (const Candidate& candidate : candidates) most = std::max(most, candidate.agreeing);
  if (most < kLeastAgreeing) return std::nullopt;
  std::erase_if(candidates, [&](const Candidate& c) { return c.agreeing < kLeastOverlap * most; });
  std::ranges::stable_sort(candidates, {}, &Candidate::conflict_share);
  if (candidates.size() < 2) return std::nullopt;  // Nothing shows what a wrong pose looks like.
  const double best = candidates[0].conflict_share(), rival = candidates[1].conflict_share();
  if (best > kMaxConflictShare || rival < std::max(kLeastMargin * best, best + kLeastShareGap)) {
    return std::nullopt;
  }
  return candidates[0].T_map_drive;
}

}  // namespace

std::optional<Pose> SearchWholeDrive(const BaseMap& map, const Submaps& submaps,
                                     const std::vector<Pose>& T_drive_submap, double voxel_m,
                                     const std::function<bool()>& go_on) {
  const std::vector<Eigen::Vector3d> centres = map.Centres();
  if (centres.empty() || centres.size() > kMaxSquares) return std::nullopt;
  std::vector<Eigen::Vector3f> standing;
  const Layout of_map = LayoutOfMap(map, centres, voxel_m, standing);
  const Layout of_drive = LayoutOfDrive(submaps, T_drive_submap);
  const std::vector<Pose> guesses = SearchLayout(of_map.patches, of_drive.patches, voxel_m, go_on);
  if (guesses.empty()) return std::nullopt;

  SeenVoxels seen(voxel_m);
  for (size_t k = 0; k < submaps.size(); ++k) {
    seen.Add(*submaps[k], of_drive.T_level_own * T_drive_submap[k]);
  }
  seen.Finish();
  const Place target(of_map.patches, voxel_m), source(of_drive.patches, voxel_m);
  const PlaceMatcher matcher(&target);
  std::vector<Candidate> candidates;
  for (const Pose& guess : guesses) {
    if (!go_on()) return std::nullopt;
    const Pose pose = matcher.Align(source, guess).T_target_source;
    const auto is_same = [&](const Candidate& other) {
      return IsSame(other.T_map_drive, pose, voxel_m);
    };
    if (std::ranges::none_of(candidates, is_same))
      candidates.push_back(Weigh(pose, standing, seen));
  }
  const std::optional<Pose> winner = ClearWinner(std::move(candidates));
  if (!winner) return std::nullopt;
  return of_map.T_level_own.inverse() * *winner * of_drive.T_level_own;
}

}  // namespace wayfix
