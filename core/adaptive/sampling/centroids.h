#pragma once

#include <cstdint>
#include <vector>

namespace wayfix {

struct Cloud;

// The mean of the points in one small voxel. It lies on their surface with less noise than any of
// them, and holds at their mean time.
struct Centroid {
  float x, y, z;
  float intensity;  // Zero without intensities.
  float offset_s;   // Zero without times.
  float count;
};

struct SamplingPlan {
  float leaf_m = 0;
  // The share of voxels kept at a range r is about density * (r + near_m). Far voxels are few and
  // hold the rotation, so more of them stay.
  float density = 1;
  float near_m = 1;
  // Points are averaged only within slots of time this long, counted from `begin_s`. Zero ignores
  // point times.
  float slot_s = 0;
  float begin_s = 0;
  uint32_t seed = 0;  // Shifts the grid and picks the voxels, so that neither leaves a pattern.
};

// Reduces a scan in one pass. Now and then a voxel yields two centroids.
std::vector<Centroid> SampleCentroids(const Cloud& cloud, const SamplingPlan& plan);

}  // namespace wayfix
