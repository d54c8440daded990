#include "core/localization/search/examiner.h"

#include <algorithm>

#include "core/localization/search/floor_plan.h"

namespace wayfix {
namespace {

constexpr size_t kFloorPoints = 120, kFewPoints = 400, kManyPoints = 8000, kMaxSurfels = 200'000;
constexpr size_t kEvidencePoints = 3000;  // As many as Evidence's tests are made for.
constexpr int kBlockVoxels = 6;
constexpr int kBlocks = 2 * SeenSpace::kReachVoxels / kBlockVoxels;  // Along x and y.
// Drift bends a map. Without this allowance, a slight offset would count again in every block.
constexpr double kSidewaysVoxels = 0.4;
constexpr int kBlockLayers = 8, kBlockLayersBelow = 2;

struct BlockSums {
  float points = 0, unexplained = 0, seen_through = 0;
  bool is_uncovered = false;
};

bool IsThinlyMapped(const std::vector<BlockSums>& sums, int block) {
  float points = 0, unexplained = 0;
  for (int i = 0; i < 27; ++i) {
    const int other =
        block + (i % 3 - 1) + (i / 3 % 3 - 1) * kBlocks + (i / 9 - 1) * kBlocks * kBlocks;
    if (other == block || other < 0 || other >= std::ssize(sums)) continue;
    points += sums[other].points;
    unexplained += sums[other].unexplained;
  }
  return sums[block].is_uncovered || unexplained + 2 > 0.2F * points;
}

// From 0 for a point on a surface of the map, to 1 for one that is clearly off it.
double Unexplained(const Pairing& pairing, const Pose& T_local_map, double voxel_m) {
  if (pairing.directions == 0) return 1;
  const Eigen::Vector3d offset = T_local_map * pairing.target - pairing.point;
  const double sideways = std::max(0.0, offset.head<2>().norm() - kSidewaysVoxels * voxel_m);
  // A finely mapped place must not be held to a stricter standard than its rivals.
  const double tolerance_m = 0.6 * std::max(pairing.spacing_m, 1.2 * voxel_m);
  return std::clamp(std::hypot(sideways, offset.z()) / tolerance_m - 1, 0.0, 1.0);
}

// A few points make a block misfit in full, and more add nothing.
uint8_t Saturate(float points, float full) {
  return static_cast<uint8_t>(std::lround(BlockMisfit::kWorst * std::min(1.0F, points / full)));
}

}  // namespace

Examiner::Examiner(std::span<const View> views, const Surroundings& surroundings)
    : voxel_m_(surroundings.voxel_m), seen_space_(views, surroundings) {
  const Cloud& cloud = surroundings.cloud;
  FloorPlan plan(SeenSpace::kReachVoxels, 2 * voxel_m_, voxel_m_);
  for (size_t i = 0; i < cloud.size(); ++i) plan.Add(cloud.point(i));
  Cloud floors;
  for (size_t i = 0; i < cloud.size(); ++i) {
    const int cell = plan.CellOf(cloud.point(i));
    const bool is_near = cloud.point(i).norm() < SeenSpace::kReachVoxels * voxel_m_ / 2;
    if (cell >= 0 && is_near && !plan.IsStanding(cell)) floors.Add(cloud.point(i));
  }
  floors_ = TakeSample(floors, kFloorPoints, 0);
  for (const Eigen::Vector3d& point : TakeSample(cloud, kFloorPoints / 2, 0))
    floors_.push_back(point);
  few_ = TakeSample(cloud, kFewPoints, 0);
  many_ = TakeSample(cloud, kManyPoints, 0);
}

// Each point votes for the rises that would put it on a surfel. Walls vote for many, so floors and
// ceilings decide.
std::vector<double> Examiner::Rises(MapWindow& map, const Pose& T_map_local) const {
  constexpr size_t kMaxStoreys = 4;
  const Eigen::Vector3d up = T_map_local.linear().col(2);
  const double window_m = 3 * voxel_m_;
  std::vector<double> rises;
  for (const Eigen::Vector3d& point : floors_) {
    const Eigen::Vector3d in_map = T_map_local * point;
    const auto [origin, column] = map.ColumnAt(in_map);
    double last = -INFINITY;
    for (const Surfel& surfel : column) {
      const double rise = up.dot(origin + surfel.position().cast<double>() - in_map);
      if (rise > last + window_m) rises.push_back(last = rise);
    }
  }
  std::ranges::sort(rises);

  std::vector<double> modes;
  for (ptrdiff_t most = 0; !rises.empty() && modes.size() < kMaxStoreys;) {
    auto best = std::pair(rises.begin(), rises.begin());
    for (auto low = rises.begin(), high = low; low != rises.end(); ++low) {
      while (high != rises.end() && *high < *low + window_m) ++high;
      if (high - low > best.second - best.first) best = {low, high};
    }
    const ptrdiff_t votes = best.second - best.first;
    most = std::max(most, votes);
    if (votes < most * 4 / 5) break;
    const double mode = modes.emplace_back(best.first[votes / 2]);
    std::erase_if(rises, [&](double rise) { return std::abs(rise - mode) < 2 * window_m; });
  }
  return modes;
}

std::vector<Pose> Examiner::Settle(MapWindow& map, Pose T_map_local) const {
  std::vector<double> rises = Rises(map, T_map_local);
  // In a tilted map, a rise also moves the points to other columns.
  if (!rises.empty() &&
      std::abs(rises[0]) * T_map_local.linear().col(2).head<2>().norm() > voxel_m_) {
    T_map_local.translate(Eigen::Vector3d(0, 0, rises[0]));
    rises = Rises(map, T_map_local);
  }
  std::vector<Pose> poses;
  poses.reserve(rises.size());
  for (const double rise : rises) poses.push_back(T_map_local * Eigen::Translation3d(0, 0, rise));
  return poses;
}

// Calls visit(point in the local frame, area in voxels) for about `count` of the surfels around.
template <class Visit>
void Examiner::ForUprightSurfels(MapWindow& map, const Pose& T_map_local, size_t count,
                                 Visit visit) const {
  const std::vector<const SurfelTile*> tiles =
      map.TilesNear(T_map_local.translation(), SeenSpace::kReachVoxels * voxel_m_);
  size_t total = 0;
  for (const SurfelTile* tile : tiles) total += tile->grid.surfels().size();
  const size_t stride = 1 + total / count;
  for (const SurfelTile* tile : tiles) {
    const Eigen::Isometry3f T_local_tile =
        (T_map_local.inverse() * Eigen::Translation3d(tile->origin)).cast<float>();
    const Eigen::Vector3f up = T_local_tile.linear().row(2) / 127;
    const double area = std::min(1.0, stride * std::pow(tile->grid.column_m() / 2 / voxel_m_, 2));
    const std::vector<Surfel>& surfels = tile->grid.surfels();
    for (size_t i = 0; i < surfels.size(); i += stride) {
      const auto [x, y, z] = surfels[i].axis;
      if (surfels[i].shape == Surfel::Shape::kPlane &&
          std::abs(up.dot(Eigen::Vector3f(x, y, z))) > 0.9F)
        continue;
      visit(T_local_tile * surfels[i].position(), area);
    }
  }
}

// Alignment may put the front of a rack or a wall on the map's back of it, and the map's front then
// stands in open space. This finds the level shift that has the fewest such surfels.
Eigen::Vector3d Examiner::BestShift(MapWindow& map, const Pose& T_map_local) const {
  constexpr int kReach = 4, kSide = 2 * kReach + 1;  // In voxels.
  constexpr size_t kSurfels = 3000;
  const auto shift = [&](int i) -> Eigen::Vector3f {
    return Eigen::Vector3i(i % kSide - kReach, i / kSide - kReach, 0).cast<float>() * voxel_m_;
  };
  std::array<int, size_t{kSide} * kSide> scores{};
  ForUprightSurfels(map, T_map_local, kSurfels, [&](const Eigen::Vector3f& point, double) {
    if (!seen_space_.Holds(point)) return;
    for (int i = 0; i < kSide * kSide; ++i) {
      const Sight sight = seen_space_.Look(point - shift(i));
      scores[i] += sight == Sight::kAtSurface ? 1 : (sight == Sight::kSeenThrough ? -2 : 0);
    }
  });
  ++scores[scores.size() / 2];
  return shift(static_cast<int>(std::ranges::max_element(scores) - scores.begin())).cast<double>();
}

std::optional<Pose> Examiner::Refine(MapWindow& map, const Pose& T_map_local) const {
  const auto align = [&](const Pose& from) {
    const MapAlignment alignment = Align(map, few_, Vague(from), voxel_m_);
    return std::pair(alignment.belief.T_map_body, Weigh(map, alignment));
  };
  auto [pose, evidence] = align(T_map_local);
  if (evidence.agreeing < 0.1 * evidence.total() || evidence.conflicting > 2 * evidence.agreeing) {
    return std::nullopt;
  }
  if (const Eigen::Vector3d shift = BestShift(map, pose); shift.norm() > 1.5 * voxel_m_) {
    const auto [shifted, fit] = align(pose * Eigen::Translation3d(shift));
    if (fit.misfits() <= evidence.misfits()) std::tie(pose, evidence) = std::pair(shifted, fit);
  }
  return evidence.conflicting <= evidence.agreeing ? std::optional(pose) : std::nullopt;
}

Evidence Examiner::Glance(MapWindow& map, const Pose& T_map_local) const {
  return Weigh(map, {{T_map_local}, Pair(map, &MapWindow::Nearest, few_, T_map_local)});
}

int Examiner::BlockOf(const Eigen::Vector3f& point) const {
  const Eigen::Array3f block = point.array() / static_cast<float>(kBlockVoxels * voxel_m_) +
                               Eigen::Array3f(kBlocks / 2.0F, kBlocks / 2.0F, kBlockLayersBelow);
  if (!((block >= 0).all() && (block < Eigen::Array3f(kBlocks, kBlocks, kBlockLayers)).all()))
    return -1;
  return block.cast<int>().matrix().dot(Eigen::Vector3i(1, kBlocks, kBlocks * kBlocks));
}

Hypothesis Examiner::Assess(MapWindow& map, const Pose& T_map_local) const {
  const std::vector<Pairing> pairings = Pair(map, &MapWindow::Nearest, many_, T_map_local);
  MapAlignment alignment;
  const size_t count = std::min(kEvidencePoints, pairings.size());
  for (size_t i = 0; i < count; ++i)
    alignment.pairings.push_back(pairings[i * pairings.size() / count]);
  alignment.belief = Step(alignment.pairings, 0.03, Vague(T_map_local), T_map_local);
  Hypothesis hypothesis{alignment.belief.T_map_body, Weigh(map, alignment)};
  const Pose& pose = hypothesis.T_map_local;

  const Pose T_local_map = pose.inverse();
  std::vector<BlockSums> sums(size_t{kBlockLayers} * kBlocks * kBlocks);
  for (const Pairing& pairing : pairings) {
    const int block = BlockOf(pairing.point.cast<float>());
    if (block < 0) continue;
    ++sums[block].points;
    if (pairing.directions == 0 && !map.Covers(pose * pairing.point))
      sums[block].is_uncovered = true;
    sums[block].unexplained += Unexplained(pairing, T_local_map, voxel_m_);
  }
  ForUprightSurfels(map, pose, kMaxSurfels, [&](const Eigen::Vector3f& point, double area) {
    if (seen_space_.Look(point) != Sight::kSeenThrough) return;
    if (seen_space_.IsBesideSurface(point, kSidewaysVoxels * voxel_m_)) return;
    if (const int block = BlockOf(point); block >= 0) sums[block].seen_through += area;
  });
  for (size_t block = 0; block < sums.size(); ++block) {
    if (sums[block].unexplained + sums[block].seen_through == 0) continue;
    hypothesis.misfits.push_back(
        {static_cast<uint16_t>(block), Saturate(sums[block].unexplained, 3),
         Saturate(sums[block].seen_through, 2), IsThinlyMapped(sums, static_cast<int>(block))});
  }
  return hypothesis;
}

}  // namespace wayfix
