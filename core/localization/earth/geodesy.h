#pragma once

#include "core/geometry/se3.h"

namespace wayfix {

// A position in WGS 84.
struct Geodetic {
  double latitude_deg = 0;
  double longitude_deg = 0;
  double altitude_m = 0;  // Above the ellipsoid, as in sensor_msgs/NavSatFix.

  bool operator==(const Geodetic&) const = default;
};

// Whether the angles are in range, and the altitude is within 100 km of the ellipsoid. Longitudes
// may run from -180 to 360 degrees.
bool IsOnEarth(const Geodetic& position);

// To and from the Earth-centred, Earth-fixed frame (ECEF), in metres.
Eigen::Vector3d ToEcef(const Geodetic& position);
Geodetic FromEcef(const Eigen::Vector3d& ecef);

// T_ecef_enu: the frame at `origin` whose axes point east, north and up.
Pose EnuFrame(const Geodetic& origin);

}  // namespace wayfix
