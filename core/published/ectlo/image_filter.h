#pragma once

#include <vector>

#include "core/published/ectlo/surface_image.h"

namespace wayfix {

struct FilterOptions {
  double sigma_m = 0.25;
  double outlier_weight = 0.2;
  // Off, each point matches the nearest planar point of its window: plain point-to-plane ICP.
  bool gaussian = true;
};

// The plane that each point is drawn to, one array a field.
struct FilteredPlanes {
  Cloud normals;                  // Shorter than 1 where the window's normals disagree.
  std::vector<float> distance_m;  // Of the point from its plane, along that normal.
  std::vector<float> weight;      // From 0 for an outlier to 1.
};

// ECTLO's E step (Eq. 5): filters the 7 x 7 pixels around each point with a Gaussian in space.
// `points` are in the image's frame, and are some of a sweep of `sweep_points`.
FilteredPlanes FilterImage(const SurfaceImage& image, const Cloud& points, size_t sweep_points,
                           const FilterOptions& options);

}  // namespace wayfix
