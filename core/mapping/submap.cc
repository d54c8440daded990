#include "core/mapping/submap.h"

namespace wayfix {

std::vector<Eigen::Vector3f> Submap::Positions() const {
  std::vector<Eigen::Vector3f> positions;
  positions.reserve(points.size());
  for (const SubmapPoint& point : points) positions.push_back(Position(point));
  return positions;
}

float Submap::Intensity(const SubmapPoint& point) const {
  const float root = static_cast<float>(point.intensity) / 255;
  return root * root * max_intensity;
}

}  // namespace wayfix
