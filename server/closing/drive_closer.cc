#include "server/closing/drive_closer.h"

#include "server/maps/tile_codec.h"

namespace wayfix {

std::vector<Closure> DriveCloser::Add(DriveSubmap next) {
  Segment& segment = segments_[next.segment];
  segment.sequences.insert(segment.sequences.end(), next.sequences.begin(), next.sequences.end());
  if (next.submap.lost) segment.lost_scans += next.sequences.size();
  segment.T_odometry_last = next.submap.poses.back().pose;
  return segment.closer.Add(std::move(next.submap));
}

ClosedPoses DriveCloser::Poses() const {
  ClosedPoses closed;
  for (const auto& [number, segment] : segments_) {
    closed.last_sequence = segment.sequences.back();
    closed.last_segment = number;
    closed.T_closed_odometry.reset();
    const size_t closures = segment.closer.closures().size();
    const std::optional<EarthPlacement> placement = segment.closer.ClosedPlacement();
    closed.placements.emplace(closed.last_sequence, placement);
    if (placement) closed.closing.set_placed_on_earth(true);
    if (!segment.closer.IsCorrected()) continue;
    closed.closing.set_closures(closed.closing.closures() + closures);
    const Trajectory poses = segment.closer.ClosedTrajectory();
    for (size_t i = 0; i < poses.size(); ++i) {
      closed.poses.emplace_hint(closed.poses.end(), segment.sequences[i], poses[i].pose);
    }
    closed.T_closed_odometry = poses.back().pose * segment.T_odometry_last.inverse();
  }
  return closed;
}

ClosedMap DriveCloser::Map(uint32_t segment) const {
  ClosedMap closed;
  const LoopCloser* const closer = Find(segment);
  if (closer == nullptr) return closed;
  closed.placement = closer->ClosedPlacement();
  closed.closing.set_placed_on_earth(closed.placement.has_value());
  if (!closer->IsCorrected()) return closed;
  closed.closing.set_closures(closer->closures().size());
  closed.closing.set_lost_scans(segments_.at(segment).lost_scans);
  // Packed, because a slow reader holds it for long.
  closed.view = MapView{.pieces = PackTiles(closer->ClosedMap(), /*sequence=*/0), .sorted = true};
  return closed;
}

const LoopCloser* DriveCloser::Find(uint32_t segment) const {
  const auto found = segments_.find(segment);
  return found == segments_.end() ? nullptr : &found->second.closer;
}

size_t DriveCloser::bytes() const {
  size_t bytes = 0;
  for (const auto& [number, segment] : segments_) bytes += segment.closer.bytes();
  return bytes;
}

}  // namespace wayfix
