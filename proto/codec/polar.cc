#include "proto/codec/polar.h"

namespace wayfix {

void ToPolar(Cloud& cloud) {
  for (size_t i = 0; i < cloud.size(); ++i) {
    const Polar point = ToPolar(cloud.x[i], cloud.y[i], cloud.z[i]);
    cloud.x[i] = point.range;
    cloud.y[i] = point.around;
    cloud.z[i] = point.up;
  }
}

void FromPolar(Cloud& cloud, size_t first) {
  for (size_t i = first; i < cloud.size(); ++i) {
    const float range = cloud.x[i], around = cloud.y[i], up = cloud.z[i];
    const float y = 1 - std::abs(around - 1);
    const float x = std::copysign(1 - std::abs(y), 1 - around);
    const float level = 1 - std::abs(up);
    const float scale = range / std::sqrt(level * level + up * up);
    const float level_scale = scale * level / std::sqrt(x * x + y * y);
    cloud.x[i] = x * level_scale;
    cloud.y[i] = y * level_scale;
    cloud.z[i] = up * scale;
  }
}

}  // namespace wayfix
