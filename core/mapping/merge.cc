#include "core/mapping/merge.h"

#include <algorithm>
#include <numeric>

#include "core/base/status.h"
#include "core/mapping/closed_drive.h"
#include "core/mapping/joint_placement.h"
#include "core/mapping/map_changes.h"

namespace wayfix {
namespace {

constexpr double kFarthestM = 1e10;  // Saved maps reach a tenth of this.
// The progress at the end of each stage.
constexpr double kPlaced = 0.6, kOptimised = 0.7;

// For each submap, the motion from odometry's world frame to the map's.
std::vector<Pose> CorrectionsOf(const PlacedDrive& placed) {
  std::vector<Pose> corrections = placed.placement.T_map_submap;
  for (size_t k = 0; k < corrections.size(); ++k) {
    corrections[k] = corrections[k] * placed.drive->submap(k).T_world_submap().inverse();
  }
  return corrections;
}

MapCloud PointsOf(const PlacedDrive& placed, const std::vector<bool>& wanted) {
  return JoinSubmaps(placed.drive->shared_submaps(), CorrectionsOf(placed), wanted);
}

absl::StatusOr<Placement> Find(const LoopCloser& drive, const MapCloud& map,
                               const Progress& progress) {
  if (drive.submaps() == 0) return absl::NotFoundError("it has no scans");
  return PlaceDrive(BaseMap(&map, TypicalVoxel(drive)), drive, progress);
}

// Places each drive in the base and the drives placed before it. `order` gets their indices.
// The base is extended meanwhile, rather than copied, and is as before if this succeeds.
absl::StatusOr<std::vector<PlacedDrive>> PlaceAll(const std::vector<NamedDrive>& drives,
                                                  const Progress& progress, MapCloud& base,
                                                  std::vector<size_t>& order) {
  const size_t base_size = base.size();
  std::vector<PlacedDrive> placed;
  std::vector<size_t> waiting(drives.size());
  std::iota(waiting.begin(), waiting.end(), 0);
  const Progress of_one = [&](double share) {
    return progress((placed.size() + share) / drives.size());
  };
  std::string refusals;
  for (size_t next = 0; next < waiting.size();) {
    const auto& [name, drive] = drives[waiting[next]];
    absl::StatusOr<Placement> placement = Find(*drive, base, of_one);
    if (absl::IsCancelled(placement.status())) return placement.status();
    if (!placement.ok()) {
      refusals += (next++ == 0 ? "cannot merge " : "; cannot merge ") + name + ": " +
                  std::string(placement.status().message());
      continue;
    }
    placed.push_back({drive, *std::move(placement)});
    order.push_back(waiting[next]);
    waiting.erase(waiting.begin() + static_cast<std::ptrdiff_t>(next));
    if (!waiting.empty())
      AddNewPoints(PointsOf(placed.back(), placed.back().placement.placed), TypicalVoxel(*drive),
                   base);
    next = 0;  // Those that were refused may fit now.
    refusals.clear();
  }
  if (!waiting.empty()) return absl::NotFoundError(refusals);
  base.resize(base_size);
  return placed;
}

MergedDrive Apply(const PlacedDrive& placed, MapCloud& map) {
  const auto& [drive, placement] = placed;
  const BaseMap index(&map, TypicalVoxel(*drive));
  MergedDrive merged{.matched_submaps = placement.matches,
                     .residual_m = SurfaceError(index, *drive, placement)};
  const Trajectory poses = BendTrajectory(drive->shared_submaps(), CorrectionsOf(placed));
  auto first = poses.begin();
  for (size_t k = 0; k < drive->submaps(); ++k) {
    const auto last = first + std::ssize(drive->submap(k).poses);
    if (placement.placed[k]) merged.poses.insert(merged.poses.end(), first, last);
    merged.unplaced_submaps += placement.placed[k] ? 0 : 1;
    first = last;
  }

  const std::vector<bool> gone =
      FindGone(map, index, *drive, placement, PointsOf(placed, placement.exact));
  size_t kept = 0;
  for (size_t i = 0; i < map.size(); ++i) {
    if (!gone[i]) map[kept++] = map[i];
  }
  merged.removed_points = map.size() - kept;
  map.resize(kept);
  AddNewPoints(PointsOf(placed, placement.placed), TypicalVoxel(*drive), map);
  merged.added_points = map.size() - kept;
  return merged;
}

}  // namespace

absl::StatusOr<MergedMap> MergeDrives(MapCloud base, const std::vector<NamedDrive>& drives,
                                      const Progress& progress) {
  const auto is_sound = [](const MapPoint& point) { return point.position().norm() < kFarthestM; };
  if (!std::ranges::all_of(base, is_sound)) {
    return absl::InvalidArgumentError(
        "the base map has a point that is not finite, or too far out");
  }
  double done = 0;
  const auto stage = [&](double from, double to) -> Progress {
    return [&, from, to](double share) {
      done = std::max(done, std::lerp(from, to, share));
      return progress(done);
    };
  };
  std::vector<size_t> order;
  WAYFIX_ASSIGN_OR_RETURN(std::vector<PlacedDrive> placed,
                          PlaceAll(drives, stage(0, kPlaced), base, order));
  WAYFIX_RETURN_IF_ERROR(OptimiseTogether(base, stage(kPlaced, kOptimised), placed));

  MergedMap map{std::move(base), std::vector<MergedDrive>(drives.size())};
  for (size_t i = 0; i < placed.size(); ++i) {
    map.drives[order[i]] = Apply(placed[i], map.points);
    if (!stage(kOptimised, 1)((i + 1.0) / placed.size())) {
      return absl::CancelledError("the merge was cancelled");
    }
  }
  return map;
}

}  // namespace wayfix
