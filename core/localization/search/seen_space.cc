#include "core/localization/search/seen_space.h"

#include <algorithm>

namespace wayfix {

SeenSpace::SeenSpace(std::span<const View> views, const Surroundings& surroundings)
    : per_cube_(static_cast<float>(2 / surroundings.voxel_m)), columns_(size_t{kSide} * kSide) {
  constexpr size_t kMaxRays = 40'000;
  const Eigen::Matrix3f R_local_path = surroundings.T_local_path.linear().cast<float>();
  for (const View& view : views) {
    const Eigen::Vector3f viewpoint = (surroundings.T_local_path * view.viewpoint).cast<float>();
    const size_t stride = 1 + view.rays.size() * views.size() / kMaxRays;
    for (size_t i = 0; i < view.rays.size(); ++i) {
      const Eigen::Array3f end = ToCubes(viewpoint + R_local_path * view.Ray(i));
      MarkSurface(end);
      if (i % stride == 0) MarkRay(ToCubes(viewpoint), end);
    }
  }
}

bool SeenSpace::IsBesideSurface(const Eigen::Vector3f& point, float distance_m) const {
  return std::ranges::any_of(std::array{0, 1, 2, 3}, [&](int side) {
    const float step = side < 2 ? distance_m : -distance_m;
    return Look(point + step * Eigen::Vector3f::Unit(side % 2)) == Sight::kAtSurface;
  });
}

void SeenSpace::MarkSurface(const Eigen::Array3f& cube) {
  if (!IsInside(cube)) return;
  const uint64_t layer = LayerOf(cube), layers = layer | layer << 1 | layer >> 1;
  for (const int row : {-kSide, 0, kSide}) {
    for (const int step : {-1, 0, 1}) columns_[ColumnOf(cube) + row + step].near_surface |= layers;
  }
}

void SeenSpace::MarkRay(const Eigen::Array3f& from, const Eigen::Array3f& to) {
  // A grazing ray runs close to its surface for long, so the last part is left out.
  const float length = (to - from).matrix().norm();
  const auto steps = static_cast<int>(0.9F * length - 2);
  const Eigen::Array3f step = (to - from) / length;
  Eigen::Array3f cube = from;
  for (int i = 0; i < steps && IsInside(cube); ++i, cube += step) {
    columns_[ColumnOf(cube)].passed |= LayerOf(cube);
  }
}

}  // namespace wayfix
