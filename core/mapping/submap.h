#pragma once

#include <cstdint>
#include <vector>

#include "core/evaluation/trajectory.h"
#include "core/localization/earth/gnss_fix.h"
#include "core/mapping/morton.h"

namespace wayfix {

// Voxel sizes lie between these.
inline constexpr double kFinestSubmapVoxelM = 0.02;
inline constexpr double kCoarsestSubmapVoxelM = 0.5;

// The mean of the measurements in one voxel of a submap, as coarse as it is stored.
struct SubmapPoint {
  static constexpr int kSteps = 16;  // Positions along one side of a voxel.

  uint32_t voxel = 0;     // A Morton code.
  uint16_t offset = 0;    // Within the voxel: x, y and z in four bits each, lowest first.
  uint8_t intensity = 0;  // The square root of its share of Submap::max_intensity, times 255.

  bool operator==(const SubmapPoint&) const = default;
};

// A stretch of one drive over which drift is negligible. Its frame has the axes of odometry's world
// frame, and its origin near the middle of the stretch.
struct Submap {
  // How its poses relate to those of the submaps before it.
  enum class Link : uint8_t {
    kOdometry,   // They follow from the previous submap's.
    kUnknown,    // Nothing is known: this is the start, or odometry was reset or got lost.
    kRecovered,  // After a loss, odometry found itself again in the map from before it.
  };

  Link link = Link::kUnknown;
  bool lost = false;  // Odometry reported a loss, so the submap may lie anywhere in its world.
  Trajectory poses;   // T_world_body of every scan, exactly as odometry gave it. Never empty.
  Eigen::Vector3d origin = Eigen::Vector3d::Zero();          // In the world frame.
  Eigen::Vector3d sensor_in_body = Eigen::Vector3d::Zero();  // Where rays start.
  // What the poses may have slipped since the previous submap's last, beyond ordinary drift,
  // because they were predicted or the scene left a direction free. These are standard deviations:
  // the square root of a covariance of position in the world's axes, and an angle.
  Eigen::Matrix3d slip_m = Eigen::Matrix3d::Zero();
  double slip_rad = 0;
  std::vector<PairedFix> fixes;  // GNSS fixes that agreed with odometry, in the order of time.

  // Follows the scale of the scene. Lengths in loop closure are multiples of it.
  double voxel_m = kCoarsestSubmapVoxelM;
  float max_intensity = 0;
  std::vector<SubmapPoint> points;  // One a voxel, by ascending code. May be empty.

  Pose T_world_submap() const { return Pose(Eigen::Translation3d(origin)); }

  // In the submap's frame, in metres.
  Eigen::Vector3f Position(const SubmapPoint& point) const {
    const Eigen::Array3f offset(point.offset & 15, point.offset >> 4 & 15, point.offset >> 8 & 15);
    return (MortonVoxel(point.voxel).cast<float>().array() +
            (offset + 0.5F) / SubmapPoint::kSteps) *
           static_cast<float>(voxel_m);
  }
  std::vector<Eigen::Vector3f> Positions() const;
  float Intensity(const SubmapPoint& point) const;
};

}  // namespace wayfix
