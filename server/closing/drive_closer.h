#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "core/mapping/loop_closer.h"
#include "server/maps/drive_submaps.h"
#include "server/maps/map_view.h"
#include "wayfix/v1/closing.pb.h"

namespace wayfix {

// A drive's poses after loop closure.
struct ClosedPoses {
  v1::Closing closing;
  // By the sequence number of the scan. Segments that nothing corrects are left out.
  std::map<uint64_t, Pose> poses;
  // Where the submaps end. After a crash the store can have later poses than these.
  uint64_t last_sequence = 0;
  uint32_t last_segment = 0;
  std::optional<Pose> T_closed_odometry;  // There, if that segment is corrected.
  // Where each segment's poses lie on Earth, by the sequence number of its last scan.
  std::map<uint64_t, std::optional<EarthPlacement>> placements;
};

struct ClosedMap {
  v1::Closing closing;
  std::optional<MapView> view;  // Absent unless a closure or GNSS corrects the map.
  std::optional<EarthPlacement> placement;
};

// Closes each segment of a drive by itself, since each has a frame of its own. A copy shares the
// submaps. Not thread-safe.
class DriveCloser {
 public:
  // Takes the drive's next submap, and returns the closures that it makes.
  std::vector<Closure> Add(DriveSubmap next);

  ClosedPoses Poses() const;
  ClosedMap Map(uint32_t segment) const;
  // Null if the segment has no submap.
  const LoopCloser* Find(uint32_t segment) const;
  size_t bytes() const;

 private:
  struct Segment {
    LoopCloser closer;
    std::vector<uint64_t> sequences;
    uint32_t lost_scans = 0;
    Pose T_odometry_last = Pose::Identity();
  };

  std::map<uint32_t, Segment> segments_;
};

}  // namespace wayfix
