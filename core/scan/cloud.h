#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "core/geometry/se3.h"

namespace wayfix {

class Archive;

// Points in metres, one array a field, as vector kernels want them.
struct Cloud {
  std::vector<float> x, y, z;
  std::vector<float> intensity;  // In the sensor's own unit. Empty when there is none.
  std::vector<float> offset_s;   // Signed seconds after the scan's stamp. Empty when unknown.

  size_t size() const { return x.size(); }
  bool empty() const { return x.empty(); }
  Eigen::Vector3f point(size_t i) const { return {x[i], y[i], z[i]}; }

  // Appends coordinates alone.
  void Add(const Eigen::Vector3f& point) {
    x.push_back(point.x());
    y.push_back(point.y());
    z.push_back(point.z());
  }
  // Whether every array that is in use has the same length.
  bool IsConsistent() const;
  void Transfer(Archive& archive);
};

// One sweep of the sensor, in the sensor's frame at the instant of each point.
struct Scan {
  int64_t stamp_ns = 0;
  Cloud points;
  uint32_t lidar = 0;  // Its index in OdometryConfig::lidars. Zero if there is only one LiDAR.
  // If `points` are a sample of the means of small voxels, as a vehicle sends them: about how many
  // points the sensor measured. Zero says that they are the sensor's own.
  uint32_t measured_points = 0;
};

// Map points in the world frame, in double precision: a map may lie at UTM-sized coordinates.
struct MapPoint {
  double x = 0, y = 0, z = 0;
  float intensity = 0;
  float weight = 1;  // About how many measurements the point stands for.

  Eigen::Vector3d position() const { return {x, y, z}; }
};
using MapCloud = std::vector<MapPoint>;

// The points of `cloud` at `indices`, with all their fields.
Cloud Select(const Cloud& cloud, const std::vector<uint32_t>& indices);

// Moves points from frame b to frame a.
void Transform(const Pose& T_a_b, MapCloud& points);

}  // namespace wayfix
