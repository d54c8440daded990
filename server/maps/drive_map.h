#pragma once

#include <cstdint>
#include <deque>
#include <vector>

#include "absl/status/statusor.h"
#include "server/maps/known_surfaces.h"
#include "server/maps/map_view.h"

namespace wayfix {

// All of a drive's map that is not in its working map. Points become pieces of tiles, which are
// numbered in order and written only together with a checkpoint, so a replay from any checkpoint
// neither doubles nor loses a point. Each reset ends a segment, which has a frame of its own. Not
// thread-safe.
class DriveMap {
 public:
  // The most that is kept while the store is away: about 15 km of streets.
  static constexpr size_t kMaxPendingBytes = size_t{64} << 20;

  // `last_piece` is for checkpoints that have no state of this class, and numbered their pieces by
  // the sequence number of their input. It is 0 for a new drive.
  explicit DriveMap(int64_t last_piece = 0) : last_piece_(last_piece), stored_piece_(last_piece) {}

  // Has Round move each coordinate by up to 2 mm, a tenth of a LiDAR's noise, which makes the tiles
  // a fifth smaller. A drive of the first release keeps its points where they are.
  void EnableRounding() { rounds_ = true; }
  // It is applied to all points that this class takes.
  MapCloud Round(MapCloud points) const;

  // Points that these know are not kept.
  KnownSurfaces& known_surfaces() { return known_; }

  // Takes Odometry::TakeRetired() after each scan.
  void Add(const MapCloud& retired);
  // Takes the last working map of a drive that has ended.
  void Close(const MapCloud& working_map);
  bool closed() const { return working_piece_ != 0; }
  // Takes the working map from before a reset, and begins the next segment.
  void EndSegment(const MapCloud& working_map);

  // The pieces to write with a checkpoint that is taken now. Each call gives them again until
  // Confirm is told that the commit has succeeded.
  std::vector<TilePiece> SealForCheckpoint();
  int64_t last_piece() const { return last_piece_; }
  void Confirm(int64_t last_piece);

  // One segment, counted from 1, or the newest for 0. Or NotFound. `working_map` is
  // Odometry::Snapshot(). The caller fills in the view's layer.
  absl::StatusOr<MapView> View(uint32_t segment, const MapCloud& working_map) const;
  // The working map that Close was given.
  MapView LastWorkingMap() const;

  // Points left out of the map because of kMaxPendingBytes.
  size_t lost_points() const { return lost_points_; }

  // Save only right after SealForCheckpoint.
  void Transfer(Archive& archive);

 private:
  void Seal();
  MapView Pieces(int64_t first, int64_t last) const;

  KnownSurfaces known_;
  std::vector<int64_t> segment_ends_;  // The last piece of each segment but the newest.
  int64_t working_piece_ = 0;          // The first piece of the last working map, once closed.
  int64_t last_piece_;
  bool rounds_ = false;

  int64_t stored_piece_;
  std::vector<TilePiece> pending_;
  size_t pending_bytes_ = 0;
  std::deque<MapPoint> loose_;
  CoverageByTile loose_coverage_;
  size_t lost_points_ = 0;
};

}  // namespace wayfix
