#pragma once

#include <cstdint>
#include <vector>

#include "server/maps/map_view.h"

namespace wayfix {

// Collects the points that leave a session's working map, until they are in the store. They are
// written only together with a checkpoint, so a replay from any checkpoint neither doubles nor
// loses a point, and this object need not be saved. It never blocks. Not thread-safe.
class RetiredMap {
 public:
  // The most that is kept while the store is away: about 10 km of streets.
  static constexpr size_t kMaxPendingBytes = size_t{64} << 20;

  // `checkpoint_sequence` is CheckpointRecord::sequence of the checkpoint that the session starts
  // from, or 0.
  RetiredMap(int64_t session_id, int64_t checkpoint_sequence)
      : layer_(session_id), sealed_(checkpoint_sequence), stored_(checkpoint_sequence) {}

  // Takes Odometry::TakeRetired() after each scan.
  void Add(const MapCloud& retired);
  // Forgets everything, in the store too. Call with Odometry::Reset.
  void Reset();

  // Fills in the tiles of a commit that has its sequence and a checkpoint.
  void AddTo(SessionCommit& commit);
  // Call when that commit has succeeded. Until then its tiles are included in each later commit.
  void Confirm(int64_t sequence);

  // The whole drive, given Odometry::Snapshot().
  MapView View(MapCloud working_map) const;

  // Points left out of the map because of kMaxPendingBytes.
  size_t lost_points() const { return lost_points_; }

 private:
  int64_t layer_;
  int64_t first_ = 0;  // Pieces before this sequence are from before a reset.
  int64_t sealed_;
  int64_t stored_;
  std::vector<TilePiece> pending_;
  size_t pending_bytes_ = 0;
  MapCloud loose_;
  size_t lost_points_ = 0;
};

}  // namespace wayfix
