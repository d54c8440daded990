#pragma once

#include <optional>
#include <span>

#include "core/estimate.h"
#include "core/mapping/submap.h"
#include "core/mapping/voxel_sums.h"

namespace wayfix {

// Cuts one drive into submaps, from the output of any odometry method. The same calls give the same
// submaps, also across Transfer. It holds only the submap that is being built.
//
//   const Estimate estimate = *odometry.Process(scan);
//   if (auto submap = builder.Add(estimate, odometry.DeskewedScan())) closer.Add(*submap);
class SubmapBuilder {
 public:
  // `T_body_sensor` is that of OdometryConfig.
  explicit SubmapBuilder(const Pose& T_body_sensor = Pose::Identity());

  // Takes every estimate, predicted ones too, with its scan in the body frame. Returns the previous
  // submap if this scan begins a new one.
  std::optional<Submap> Add(const Estimate& estimate, const Cloud& scan);

  // Call after Add, with EarthEstimate::for_mapping of the same scan.
  void AddFixes(std::span<const PairedFix> fixes);

  // The submap that is being built, as it would be if the drive ended now. Absent if it has no
  // pose.
  std::optional<Submap> Unfinished() const;

  // Returns that submap, and takes the next pose to be unrelated to it. Call it when odometry is
  // reset.
  std::optional<Submap> Break();

  // Begins a state of its own in the archive.
  void Transfer(Archive& archive);

 private:
  // If the estimate begins a new submap, how that is linked to the open one.
  std::optional<Submap::Link> Cut(const Estimate& estimate) const;
  std::optional<Submap> Finish(Submap::Link next_link);
  void AddSlip(const Estimate& estimate);
  void AddPoints(const Pose& T_world_body, const Cloud& scan);

  Submap open_;  // Without points. Until it is finished, its origin is its first position.
  VoxelSums sums_;
  MovingPoints moving_;
  double path_m_ = 0;   // Within the open submap.
  uint32_t scans_ = 0;  // That were added to `sums_`.
  double range_m_ = 0;  // The scene's scale: a running mean of the scans' ranges.
  std::optional<Pose> T_world_previous_;
  // The path and the scans since the last pose that a scan measured.
  double blind_m_ = 0;
  uint32_t blind_scans_ = 0;
  std::optional<Pose> T_world_viewpoint_;  // Where the view last changed.
  uint32_t scans_from_viewpoint_ = 0;
};

}  // namespace wayfix
