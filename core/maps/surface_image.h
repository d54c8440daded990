#pragma once

#include <vector>

#include "core/maps/spherical_view.h"

namespace wayfix {

class Workers;

// ECTLO's vertex and normal maps, as arrays over a grid with its border.
struct SurfaceImage {
  // The x of a pixel without a point. It is so far away that no window gives it any weight.
  static constexpr float kEmpty = 1e9F;

  // Makes every pixel empty.
  void Clear(const SphericalGrid& new_grid);
  // Fits a normal to the window around each point, and keeps as planar those with a curvature
  // below `max_curvature`. With `sparse`, it reads every pixel of a window, not every second.
  void FitNormals(float max_curvature, bool sparse, Workers& workers);

  SphericalGrid grid;
  Cloud vertices;
  std::vector<float> planar_x;  // As vertices.x, but kEmpty where the surface is not planar.
  Cloud normals;                // They face the origin. Zero where the surface is not planar.
};

}  // namespace wayfix
