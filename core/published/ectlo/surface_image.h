#pragma once

#include <vector>

#include "core/published/ectlo/spherical_view.h"

namespace wayfix {

class Workers;

// Vertex and normal maps, as arrays over a grid with its border.
struct SurfaceImage {
  // The x of a pixel without a point. It is so far away that no window gives it any weight, so the
  // pixel's other values do not matter.
  static constexpr float kEmpty = 1e9F;

  // Makes every pixel empty.
  void Clear(const SphericalGrid& new_grid);
  void Put(int32_t pixel, const Eigen::Vector3f& vertex) { Set(vertices, pixel, vertex); }
  void Put(int32_t pixel, const Eigen::Vector3f& vertex, const Eigen::Vector3f& normal) {
    Set(vertices, pixel, vertex);
    Set(normals, pixel, normal);
  }
  // If the grid wraps, repeats its first and last columns in the opposite borders.
  void Wrap();
  // Fits a normal to the 5 x 5 window around each vertex. It faces the origin, or is zero where the
  // window is no surface with a curvature below `max_curvature`.
  void FitNormals(float max_curvature, Workers& workers);

  size_t bytes() const { return 6 * sizeof(float) * vertices.size(); }

  SphericalGrid grid;
  Cloud vertices;
  Cloud normals;

 private:
  static void Set(Cloud& map, int32_t pixel, const Eigen::Vector3f& value) {
    map.x[pixel] = value.x();
    map.y[pixel] = value.y();
    map.z[pixel] = value.z();
  }
};

}  // namespace wayfix
