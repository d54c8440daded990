#pragma once

#include <optional>

#include "core/localization/earth/geodesy.h"

namespace wayfix {

// The direction of the body's x axis.
struct Heading {
  double degrees = 0;  // Clockwise from true north, from 0 to 360.
  double sigma_deg = 0;
};

// The heading of a direction, given how uncertain its frame is. Absent if it is almost vertical.
std::optional<Heading> HeadingOf(const Eigen::Vector3d& east_north_up, double sigma_heading_rad,
                                 double sigma_tilt_rad);

// Where the body's origin is on Earth.
struct EarthPose {
  enum class Source {
    kGnss,      // Fixes, smoothed by odometry.
    kOdometry,  // Odometry carries it on from the last fix or the last lock in a map.
    kMap,       // The pose in a map that is placed on Earth.
  };

  Geodetic position;
  double sigma_horizontal_m = 0;  // Along the horizontal axis that is least certain.
  double sigma_vertical_m = 0;
  std::optional<Heading> heading;  // From fixes, it is known only once the vehicle has moved.
  Source source = Source::kGnss;
};

}  // namespace wayfix
