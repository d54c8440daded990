#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "core/localization/earth/earth_placement.h"
#include "core/mapping/closed_drive.h"
#include "core/mapping/pose_graph.h"
#include "core/mapping/submap.h"
#include "core/scan/cloud.h"

namespace wayfix {

// A place that a drive came back to.
struct Closure {
  uint32_t earlier = 0, later = 0;  // Submaps, counted from zero.
  // The scans at which the two passes came nearest to each other.
  int64_t earlier_stamp_ns = 0, later_stamp_ns = 0;
  Pose T_earlier_later = Pose::Identity();  // Between the submaps' frames, as measured.
  // How far that is from where odometry and the closures before had put the later submap.
  double correction_m = 0;
};

// Closes the loops of one drive. All results depend only on the submaps and their order: not on
// when or how often they are asked for. Not thread-safe.
class LoopCloser {
 public:
  LoopCloser();
  // A copy shares the submaps. Add the builder's unfinished submap to one, to close a drive that
  // goes on.
  LoopCloser(const LoopCloser& other);
  LoopCloser& operator=(const LoopCloser&) = delete;
  ~LoopCloser();

  // Takes the drive's next submap, and returns the closures that it makes with earlier ones.
  std::vector<Closure> Add(Submap submap);

  size_t submaps() const;
  const std::vector<Closure>& closures() const;
  size_t bytes() const;

  // For merging. The graph has a node for each submap, with odometry and the closures between them.
  const Submaps& shared_submaps() const;
  const Submap& submap(size_t index) const { return *shared_submaps()[index]; }
  const PoseGraph& graph() const;

  // Whether closures or GNSS fixes move any pose. This and the next three optimise the pose graph.
  bool IsCorrected() const;
  // Every scan's pose, in the frame of odometry's first. Unless the drive is corrected, these are
  // odometry's poses, bit for bit.
  Trajectory ClosedTrajectory() const;
  // One point a voxel, however often its place was passed. What was seen while odometry was lost is
  // left out, unless a closure has placed it.
  MapCloud ClosedMap() const;
  // Where the frame of those two lies on Earth. Absent unless the drive's fixes tell.
  std::optional<EarthPlacement> ClosedPlacement() const;
  // The same for odometry's own poses and map, whose drift makes it less certain.
  std::optional<EarthPlacement> OdometryPlacement() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace wayfix
