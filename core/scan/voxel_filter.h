#pragma once

#include "core/scan/cloud.h"

namespace wayfix {

// The classic voxel grid filter: one point a voxel, with the mean of each field, in the order in
// which the voxels were first hit. Points inside the cube of side `own_box_m` around the sensor
// are the vehicle's own, and are left out. Points must lie within a million voxels of the origin.
Cloud VoxelFilter(const Cloud& cloud, double voxel_m, double own_box_m = 0);

// The distance from the sensor within which `share` (0 to 1) of the points lie; 0 without points.
double RangeQuantile(const Cloud& cloud, double share);

// A map's voxel size in proportion to the scan's ranges, up to `largest_m`. A sensor that sees all
// around has rings with gaps between them, and gets at least `smallest_for_rings_m`.
double VoxelForScene(const Cloud& cloud, double smallest_for_rings_m, double largest_m);

}  // namespace wayfix
