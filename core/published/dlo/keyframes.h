#pragma once

#include <cstdint>
#include <vector>

#include "core/published/gicp/surfaces.h"

namespace wayfix {

// DLO's map: scans that are kept with their poses, and searched by those poses.
class Keyframes {
 public:
  using Ids = std::vector<uint64_t>;  // Rising.

  // Some keyframes in one cloud, in a frame close to them, so that it stays precise.
  struct Submap {
    Ids ids;
    Pose T_map_submap = Pose::Identity();
    SurfaceTree cloud;
  };

  explicit Keyframes(int max_keyframes) : capacity_(max_keyframes) {}

  // Whether a keyframe lies within both the distance and the angle of the pose.
  bool Covers(const Pose& T_map_sensor, double distance_m, double angle_rad) const;
  // When the map is full, the keyframe farthest from the new one goes, to `retired` if it is set.
  void Add(const Pose& T_map_sensor, Surfaces surfaces, MapCloud* retired);

  // The `nearest` keyframes to `position`, and the `on_hull` nearest of the convex hull's.
  Ids Choose(const Eigen::Vector3d& position, int nearest, int on_hull) const;
  // Joins keyframes with the normals that they already have, and builds their tree.
  Submap Stitch(Ids ids) const;

  MapCloud Snapshot() const;
  size_t points() const;
  void Transfer(Archive& archive);

 private:
  struct Keyframe {
    uint64_t id = 0;
    Pose T_map_sensor = Pose::Identity();
    Surfaces surfaces;  // In the sensor frame.

    void AppendTo(MapCloud& points) const;
    void Transfer(Archive& archive);
  };

  std::vector<size_t> Hull() const;
  // The places in keyframes_, nearest first.
  std::vector<size_t> ByDistance(const Eigen::Vector3d& position) const;

  size_t capacity_;
  uint64_t next_id_ = 0;
  std::vector<Keyframe> keyframes_;
};

}  // namespace wayfix
