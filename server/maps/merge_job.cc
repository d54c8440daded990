#include "server/maps/merge_job.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "core/base/status.h"
#include "core/base/unicode.h"
#include "core/mapping/merge.h"
#include "server/maps/map_writer.h"

namespace wayfix {
namespace {

// The progress at the end of each stage.
constexpr double kDrivesRead = 0.1, kMerged = 0.8;

void Report(const MergedDrive& merged, v1::MapSource& source) {
  source.set_added_points(merged.added_points);
  source.set_removed_points(merged.removed_points);
  source.set_matched_submaps(merged.matched_submaps);
  source.set_unplaced_submaps(merged.unplaced_submaps);
  source.set_residual_m(merged.residual_m);
}

}  // namespace

std::string DescribeDrive(const v1::DriveSegment& drive) {
  return absl::StrCat(drive.segment() > 1 ? absl::StrCat("segment ", drive.segment(), " of ") : "",
                      "drive ", drive.drive(), " of '", DisplayName(drive.vehicle_id()), "'");
}

absl::Status MergeJob::Advance(double progress) {
  progress_ = progress;
  return cancelled_ ? absl::CancelledError("the merge was cancelled") : absl::OkStatus();
}

absl::StatusOr<std::vector<DriveToMerge>> MergeJob::ReadDrives(const ReadDrive& read_drive) {
  std::vector<DriveToMerge> drives;
  for (const v1::DriveSegment& wanted : request_.drives()) {
    WAYFIX_RETURN_IF_ERROR(Advance(kDrivesRead * std::ssize(drives) / request_.drives_size()));
    WAYFIX_ASSIGN_OR_RETURN(DriveToMerge drive, read_drive(wanted));
    const auto is_same = [name = DescribeDrive(drive.source.drive())](const DriveToMerge& other) {
      return DescribeDrive(other.source.drive()) == name;
    };
    if (std::ranges::none_of(drives, is_same)) drives.push_back(std::move(drive));
  }
  std::ranges::stable_sort(drives, {}, [](const DriveToMerge& drive) {
    return std::pair(drive.began, drive.source.drive().segment());
  });
  return drives;
}

absl::StatusOr<MapCloud> MergeJob::ReadBase() {
  WAYFIX_ASSIGN_OR_RETURN(MapReader reader,
                          MapReader::Open(store_, {base_layer_, kFirstPointPiece, kMaxInt64}, {}));
  MapCloud base;
  while (!reader.done()) {
    WAYFIX_RETURN_IF_ERROR(Advance(kDrivesRead));
    WAYFIX_ASSIGN_OR_RETURN(const MapCloud tile, reader.Next());
    base.insert(base.end(), tile.begin(), tile.end());
  }
  return base;
}

absl::StatusOr<v1::SavedMap> MergeJob::Run(const ReadDrive& read_drive) {
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<DriveToMerge> drives, ReadDrives(read_drive));
  WAYFIX_ASSIGN_OR_RETURN(MapCloud base, ReadBase());
  std::vector<NamedDrive> named;
  named.reserve(drives.size());
  for (const DriveToMerge& drive : drives) {
    named.push_back({DescribeDrive(drive.source.drive()), drive.closer.get()});
  }
  absl::StatusOr<MergedMap> merged = MergeDrives(std::move(base), named, [this](double done) {
    return Advance(std::lerp(kDrivesRead, kMerged, done)).ok();
  });
  if (absl::IsNotFound(merged.status()))
    return absl::FailedPreconditionError(merged.status().message());
  WAYFIX_RETURN_IF_ERROR(merged.status());

  v1::SavedMap map;
  map.set_name(request_.name());
  map.set_base_map(request_.base_map());
  if (base_.has_earth()) *map.mutable_earth() = base_.earth();
  for (size_t i = 0; i < drives.size(); ++i) {
    Report(merged->drives[i], *map.add_sources() = drives[i].source);
  }
  const auto total = static_cast<double>(merged->points.size());
  WAYFIX_ASSIGN_OR_RETURN(MapReader reader,
                          MapReader::Open(store_, {.points = std::move(merged->points)}, {}));
  return WriteMap(store_, std::move(reader), map, max_points_, [&](uint64_t points) {
    return Advance(std::lerp(kMerged, 1.0, static_cast<double>(points) / total));
  });
}

}  // namespace wayfix
