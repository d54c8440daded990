#pragma once

#include <deque>
#include <memory>

#include "server/maps/coverage.h"

namespace wayfix {

class Archive;
class SurfelMap;

// Tells which points of a drive its saved map has already. Not thread-safe.
class KnownSurfaces {
 public:
  // Without a map it knows no point.
  void SetMap(std::shared_ptr<SurfelMap> map, int64_t map_layer);

  // Call with each pose that the map has confirmed.
  void NoteLock(const Pose& T_odometry_body, const Pose& T_map_body);
  // Call when the odometry frame starts anew.
  void Reset() { anchors_.clear(); }

  // Returns the points, of the odometry frame, that the map lacks, and adds the places of the
  // others to `coverage`. May wait for the store; while that is away, all points are returned.
  MapCloud KeepNew(const MapCloud& points, CoverageByTile& coverage) const;

  // Saves or restores all but the map.
  void Transfer(Archive& archive);

 private:
  // Odometry drifts against the map, and a point leaves the working map long after it was seen. So
  // it is placed in the map as the vehicle was when it passed nearest.
  struct Anchor {
    Eigen::Vector3d position = Eigen::Vector3d::Zero();  // In the odometry frame.
    Pose T_map_odometry = Pose::Identity();

    void Transfer(Archive& archive);
  };

  const Pose& TransformFor(TileKey key) const;

  std::shared_ptr<SurfelMap> map_;
  int64_t map_layer_ = 0;
  std::deque<Anchor> anchors_;  // Oldest first.
};

}  // namespace wayfix
