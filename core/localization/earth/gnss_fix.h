#pragma once

#include <cstdint>

#include "core/localization/earth/geodesy.h"

namespace wayfix {

class Archive;

// A position of the antenna, as the receiver gave it. Leave out messages that say "no fix".
struct GnssFix {
  int64_t stamp_ns = 0;
  Geodetic position;  // The altitude is NaN if the receiver gave none.
  // Standard deviations along one horizontal axis, and of the altitude. Zero: not stated.
  double sigma_horizontal_m = 0;
  double sigma_vertical_m = 0;
};

struct GnssConfig {
  Eigen::Vector3d antenna_in_body = Eigen::Vector3d::Zero();  // In metres.
  int64_t clock_offset_ns = 0;  // Added to the fixes' stamps to put them on the LiDAR's clock.
};

// A fix beside the place where odometry had the antenna at that instant.
struct PairedFix {
  GnssFix fix;  // On the LiDAR's clock, with an altitude and both sigmas.
  Eigen::Vector3d antenna_in_world = Eigen::Vector3d::Zero();

  void Transfer(Archive& archive);
};

}  // namespace wayfix
