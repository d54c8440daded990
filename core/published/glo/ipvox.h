#pragma once

#include <optional>
#include <vector>

#include "core/published/gicp/surfaces.h"
#include "core/published/gicp/voxel_table.h"

namespace wayfix {

// GLO's map. A voxel keeps one point a sub-voxel, one plane, and an occupancy by which moving
// objects are found.
class IpVox {
 public:
  static constexpr int kSubVoxels = 4;  // Along a side.
  static constexpr int kInitialOccupancy = 30;

  struct Options {
    int plane_points = 6;    // So many of its own give a voxel a fine plane.
    int frozen_points = 12;  // So many fix the plane, and are then let go.
    bool remove_moving = true;
    // Removes a seldom hit voxel only if a later ray has passed through it. The paper removes them
    // all, and with them the scenery that is far away or was soon hidden.
    bool check_free_space = true;
  };

  struct Plane {
    Eigen::Vector3d centre;
    Eigen::Vector3f normal;
    float fit_error_m;  // The RMS distance of its points.
    int occupancy;
  };

  IpVox() = default;
  IpVox(double voxel_m, int max_voxels, const Options& options)
      : options_(options), voxels_(voxel_m, max_voxels) {}

  // Adds one scan. Evicted voxels, but not those of moving objects, go to `retired` if it is set.
  void Insert(const Cloud& cloud, const Pose& T_map_sensor, MapCloud* retired);
  // The plane of the voxel that holds `point`, or else that of the nearest voxel at most `reach`
  // voxels away on each axis.
  std::optional<Plane> PlaneNear(const Eigen::Vector3d& point, int reach) const;

  MapCloud Snapshot() const;
  double voxel_m() const { return voxels_.voxel_m(); }
  size_t size() const { return voxels_.entries().size(); }
  size_t bytes() const;
  void Transfer(Archive& archive) { archive(voxels_, young_); }

 private:
  enum class Fit : uint8_t { kNone, kRough, kFine, kFrozen };

  // Positions are from the voxel's corner.
  struct Voxel {
    std::vector<Eigen::Vector3f> points;
    uint64_t filled = 0;                             // One bit a sub-voxel.
    Eigen::Vector3f mean = Eigen::Vector3f::Zero();  // Of its own points.
    Eigen::Vector3f centre = Eigen::Vector3f::Zero();
    Eigen::Vector3f normal = Eigen::Vector3f::Zero();
    float fit_error_m = 0;
    float intensity = 0;
    Fit fit = Fit::kNone;
    uint8_t rough_points = 0;  // Its own, at the last rough fit.
    uint8_t occupancy = kInitialOccupancy;
    uint8_t age = 0;  // In scans, until the occupancy is fixed.
    bool hit = false;
    bool seen_through = false;
    bool grown = false;

    // Returns whether the point's sub-voxel was empty.
    bool Add(const Eigen::Vector3f& point, float point_intensity, float voxel_m);
    // Takes `shape` as its plane, unless its points lie along a line.
    bool SetPlane(const LocalShape& shape, Fit level);
    void Transfer(Archive& archive);
  };

  void Refit(const VoxelIndex& index);
  std::vector<Eigen::Vector3f> PointsAround(const VoxelIndex& index, const Voxel& voxel) const;
  void MarkSeenThrough(const Cloud& cloud, const Pose& T_map_sensor);
  void HitAndRinse();
  bool SeemsMoving(const Voxel& voxel) const;
  void AppendPoints(const VoxelTable<Voxel>::Entry& entry, MapCloud& points) const;

  Options options_;
  VoxelTable<Voxel> voxels_;
  std::vector<VoxelIndex> young_;  // The voxels whose occupancy still changes.
};

}  // namespace wayfix
