#include "core/mapping/free_space.h"

#include <algorithm>

namespace wayfix {
namespace {

using Pixel = PanoramaPixel<256>;

}  // namespace

FreeSpace::FreeSpace(const std::vector<Eigen::Vector3f>& points, const Eigen::Vector3f& viewpoint,
                     double voxel_m)
    : viewpoint_(viewpoint),
      per_metre_(static_cast<float>(1 / voxel_m)),
      depths_(Pixel::kColumns * Pixel::kRows, Pixel::kNothing) {
  uint8_t* const depths = depths_.data();
  const float per_metre = per_metre_;
  for (const Eigen::Vector3f& point : points) {
    const Pixel pixel((point - viewpoint) * per_metre);
    if (!pixel.valid) continue;
    const auto hide = [&](int index) {
      depths[index] = std::min(depths[index], static_cast<uint8_t>(pixel.depth));
    };
    // Look takes in the neighbouring pixels, which is all the width that most points need. So a
    // near point has to mark only every third.
    hide(pixel.Index());
    if (pixel.depth > Pixel::kRows / 4.0F) continue;
    const int radius = static_cast<int>(Pixel::kRows / 4.0F / pixel.depth);
    const int step = std::min(3, 2 * radius);
    for (int up = -radius; up <= radius; up += step) {
      if (pixel.row + up < 0 || pixel.row + up >= Pixel::kRows) continue;
      for (int right = -radius; right <= radius; right += step) hide(pixel.Index(right, up));
    }
  }
}

Sight FreeSpace::Look(const Eigen::Vector3f& point, float margin) const {
  const Pixel pixel((point - viewpoint_) * per_metre_);
  if (!pixel.valid) return Sight::kUnseen;
  uint8_t depth = Pixel::kNothing;
  for (int up = -1; up <= 1; ++up) {
    for (int right = -1; right <= 1; ++right)
      depth = std::min(depth, depths_[pixel.Index(right, up)]);
  }
  if (depth == Pixel::kNothing || pixel.depth > depth + 2 * margin) return Sight::kUnseen;
  return pixel.depth < depth - margin ? Sight::kSeenThrough : Sight::kAtSurface;
}

}  // namespace wayfix
