#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/adaptive/sampling/centroids.h"
#include "core/geometry/se3.h"

namespace wayfix {

// A sweep is cut into slices of equal time, short enough that motion within one is linear.
inline constexpr int kSlices = 16;
// Each slice is padded to a multiple of this with points of weight zero, so kernels need no tails.
inline constexpr size_t kSlicePadding = 16;

// The sensor's poses in the map at the borders of the slices.
using SweepPoses = std::array<Pose, kSlices + 1>;

// Centroids sorted by slice, in the sensor frame. Without point times all are in the first slice.
struct SlicedCloud {
  std::vector<float> x, y, z;
  std::vector<float> fraction;  // How far into its slice a point was measured, from 0 to 1.
  std::vector<float> weight;    // The points that a centroid stands for, up to a limit.
  std::vector<float> intensity;
  std::array<size_t, kSlices + 1> borders{};  // Slice s is [borders[s], borders[s + 1]).
  size_t points = 0;                          // Without the padding.

  size_t size() const { return x.size(); }
};

// Takes every `stride`th centroid of a sweep that runs from `begin_s` to `end_s`.
SlicedCloud Slice(std::span<const Centroid> centroids, float begin_s, float end_s,
                  size_t stride = 1);

// A sliced cloud's points in the map frame. They are relative to an origin near the sensor, so that
// floats stay exact however far the vehicle has gone.
struct PlacedCloud {
  Eigen::Vector3d origin = Eigen::Vector3d::Zero();
  std::vector<float> x, y, z;

  size_t size() const { return x.size(); }
  Eigen::Vector3f point(size_t i) const { return {x[i], y[i], z[i]}; }
};

// Deskews: moves each point by the pose at its own instant. Keeps `placed.origin`.
void Place(const SlicedCloud& cloud, const SweepPoses& poses, PlacedCloud& placed);

// The placed points, without the padding, in the frame of a sensor at `T_map_sensor`.
Cloud SeenFrom(const Pose& T_map_sensor, const SlicedCloud& cloud, const PlacedCloud& placed);

}  // namespace wayfix
