#include "core/localization/earth/geodesy.h"

#include <GeographicLib/Geocentric.hpp>
#include <vector>

namespace wayfix {

using GeographicLib::Geocentric;

bool IsOnEarth(const Geodetic& position) {
  return std::abs(position.latitude_deg) <= 90 && position.longitude_deg >= -180 &&
         position.longitude_deg <= 360 && std::abs(position.altitude_m) <= 1e5;
}

Eigen::Vector3d ToEcef(const Geodetic& position) {
  Eigen::Vector3d ecef;
  Geocentric::WGS84().Forward(position.latitude_deg, position.longitude_deg, position.altitude_m,
                              ecef.x(), ecef.y(), ecef.z());
  return ecef;
}

Geodetic FromEcef(const Eigen::Vector3d& ecef) {
  Geodetic position;
  Geocentric::WGS84().Reverse(ecef.x(), ecef.y(), ecef.z(), position.latitude_deg,
                              position.longitude_deg, position.altitude_m);
  return position;
}

Pose EnuFrame(const Geodetic& origin) {
  Eigen::Vector3d ecef;
  std::vector<double> rows(9);
  Geocentric::WGS84().Forward(origin.latitude_deg, origin.longitude_deg, origin.altitude_m,
                              ecef.x(), ecef.y(), ecef.z(), rows);
  return MakePose(Eigen::Matrix<double, 3, 3, Eigen::RowMajor>(rows.data()), ecef);
}

}  // namespace wayfix
