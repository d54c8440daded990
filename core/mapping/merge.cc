#include "core/mapping/merge.h"

#include <algorithm>
#include <numeric>

#include "core/base/status.h"
#include "core/mapping/closed_drive.h"
#include "core/mapping/map_changes.h"

namespace wayfix {
namespace {

constexpr double kFarthestM = 1e10;  // Saved maps reach a tenth of this.

// Changes `map` only if it succeeds.
absl::StatusOr<MergedDrive> MergeOne(const LoopCloser& drive, const Progress& progress,
                                     MapCloud& map) {
  if (drive.submaps() == 0) return absl::NotFoundError("it has no scans");
  const BaseMap index(&map, TypicalVoxel(drive));
  WAYFIX_ASSIGN_OR_RETURN(const Placement placement, PlaceDrive(index, drive, progress));

  const Submaps& submaps = drive.shared_submaps();
  std::vector<Pose> corrections(submaps.size());
  for (size_t k = 0; k < submaps.size(); ++k) {
    corrections[k] = placement.T_map_submap[k] * submaps[k]->T_world_submap().inverse();
  }
  const MapChanges changes = FindChanges(map, index, drive, placement,
                                         JoinSubmaps(submaps, corrections, placement.placed));
  MergedDrive merged{.matched_submaps = placement.matches,
                     .residual_m = SurfaceError(index, drive, placement),
                     .added_points = changes.added.size()};
  const Trajectory poses = BendTrajectory(submaps, corrections);
  auto first = poses.begin();
  for (size_t k = 0; k < submaps.size(); ++k) {
    const auto last = first + std::ssize(submaps[k]->poses);
    if (placement.placed[k]) merged.poses.insert(merged.poses.end(), first, last);
    merged.unplaced_submaps += placement.placed[k] ? 0 : 1;
    first = last;
  }

  size_t kept = 0;
  for (size_t i = 0; i < map.size(); ++i) {
    if (!changes.gone[i]) map[kept++] = map[i];
  }
  merged.removed_points = map.size() - kept;
  map.resize(kept);
  map.insert(map.end(), changes.added.begin(), changes.added.end());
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
  MergedMap map{std::move(base), std::vector<MergedDrive>(drives.size())};
  std::vector<size_t> waiting(drives.size());
  std::iota(waiting.begin(), waiting.end(), 0);
  double done = 0;
  const Progress of_one = [&](double share) {
    done = std::max(done, (drives.size() - waiting.size() + share) / drives.size());
    return progress(done);
  };
  std::string refusals;
  for (size_t next = 0; next < waiting.size();) {
    const NamedDrive& drive = drives[waiting[next]];
    absl::StatusOr<MergedDrive> merged = MergeOne(*drive.closed, of_one, map.points);
    if (absl::IsCancelled(merged.status())) return merged.status();
    if (merged.ok()) {
      map.drives[waiting[next]] = *std::move(merged);
      waiting.erase(waiting.begin() + static_cast<std::ptrdiff_t>(next));
      next = 0;  // Those that were refused may fit now.
      refusals.clear();
    } else {
      refusals += (next++ == 0 ? "cannot merge " : "; cannot merge ") + drive.name + ": " +
                  std::string(merged.status().message());
    }
  }
  if (!waiting.empty()) return absl::NotFoundError(refusals);
  return map;
}

}  // namespace wayfix
