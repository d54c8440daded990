#include "core/localization/earth/earth_pose.h"

#include <cmath>

namespace wayfix {

std::optional<Heading> HeadingOf(const Eigen::Vector3d& east_north_up, double sigma_heading_rad,
                                 double sigma_tilt_rad) {
  constexpr double kDegrees = 180 / M_PI;
  const double steepness = std::abs(east_north_up.z()) / east_north_up.head<2>().norm();
  if (!(steepness < 20)) return std::nullopt;
  return Heading{std::fmod(kDegrees * std::atan2(east_north_up.x(), east_north_up.y()) + 360, 360),
                 kDegrees * std::hypot(sigma_heading_rad, steepness * sigma_tilt_rad)};
}

}  // namespace wayfix
