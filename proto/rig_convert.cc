#include "proto/rig_convert.h"

#include <cmath>
#include <limits>
#include <numbers>

#include "core/base/status.h"
#include "core/base/time.h"
#include "proto/convert.h"

namespace wayfix {
namespace {

constexpr double kDegree = std::numbers::pi / 180;

// The API's enums follow core's order.
static_assert(static_cast<int>(EarthPose::Source::kMap) + 1 == v1::EARTH_SOURCE_MAP);
static_assert(static_cast<int>(GnssState::kOutage) == v1::GNSS_STATE_OUTAGE);

}  // namespace

v1::WheelSample ToProto(const WheelSample& sample) {
  v1::WheelSample message;
  message.set_stamp_ns(sample.stamp_ns);
  message.set_speed_mps(sample.speed_mps);
  if (sample.yaw_rate) message.set_yaw_rate(*sample.yaw_rate);
  return message;
}

WheelSample FromProto(const v1::WheelSample& sample) {
  WheelSample result{sample.stamp_ns(), sample.speed_mps()};
  if (sample.has_yaw_rate()) result.yaw_rate = sample.yaw_rate();
  return result;
}

v1::GnssFix ToProto(const GnssFix& fix) {
  v1::GnssFix message;
  message.set_stamp_ns(fix.stamp_ns);
  message.set_latitude_deg(fix.position.latitude_deg);
  message.set_longitude_deg(fix.position.longitude_deg);
  if (!std::isnan(fix.position.altitude_m)) message.set_altitude_m(fix.position.altitude_m);
  message.set_sigma_horizontal_m(fix.sigma_horizontal_m);
  message.set_sigma_vertical_m(fix.sigma_vertical_m);
  return message;
}

GnssFix FromProto(const v1::GnssFix& fix) {
  const double altitude_m =
      fix.has_altitude_m() ? fix.altitude_m() : std::numeric_limits<double>::quiet_NaN();
  return {fix.stamp_ns(),
          {fix.latitude_deg(), fix.longitude_deg(), altitude_m},
          fix.sigma_horizontal_m(),
          fix.sigma_vertical_m()};
}

absl::StatusOr<GnssConfig> FromProto(const v1::GnssConfig& config) {
  const GnssConfig result{FromProto(config.antenna()), config.clock_offset_ns()};
  if (!(result.antenna_in_body.norm() <= 1000)) {
    return absl::InvalidArgumentError("gnss.antenna must be finite, and within 1000 m of the body");
  }
  if (!IsValidStamp(result.clock_offset_ns)) {
    return absl::InvalidArgumentError("gnss.clock_offset_ns must be within 146 years");
  }
  return result;
}

v1::EarthPose ToProto(const EarthPose& pose) {
  v1::EarthPose message;
  message.set_latitude_deg(pose.position.latitude_deg);
  message.set_longitude_deg(pose.position.longitude_deg);
  message.set_altitude_m(pose.position.altitude_m);
  message.set_sigma_horizontal_m(static_cast<float>(pose.sigma_horizontal_m));
  message.set_sigma_vertical_m(static_cast<float>(pose.sigma_vertical_m));
  if (pose.heading) {
    message.set_heading_deg(static_cast<float>(pose.heading->degrees));
    message.set_sigma_heading_deg(static_cast<float>(pose.heading->sigma_deg));
  }
  message.set_source(static_cast<v1::EarthSource>(static_cast<int>(pose.source) + 1));
  return message;
}

void AddToProto(const EarthEstimate& earth, v1::Estimate& estimate) {
  if (earth.pose) *estimate.mutable_earth() = ToProto(*earth.pose);
  estimate.set_gnss_state(static_cast<v1::GnssState>(earth.gnss));
  for (const Warning& warning : earth.warnings) *estimate.add_warnings() = ToProto(warning);
}

v1::EarthPlacement ToProto(const EarthPlacement& placement) {
  v1::EarthPlacement message;
  message.set_latitude_deg(placement.origin.latitude_deg);
  message.set_longitude_deg(placement.origin.longitude_deg);
  message.set_altitude_m(placement.origin.altitude_m);
  *message.mutable_map_in_enu() = ToProto(placement.T_enu_map);
  message.set_sigma_horizontal_m(placement.sigma_horizontal_m);
  message.set_sigma_vertical_m(placement.sigma_vertical_m);
  message.set_sigma_heading_deg(placement.sigma_heading_rad / kDegree);
  message.set_sigma_tilt_deg(placement.sigma_tilt_rad / kDegree);
  return message;
}

absl::StatusOr<EarthPlacement> FromProto(const v1::EarthPlacement& placement) {
  WAYFIX_ASSIGN_OR_RETURN(const Pose T_enu_map, FromProto(placement.map_in_enu()));
  return EarthPlacement{
      {placement.latitude_deg(), placement.longitude_deg(), placement.altitude_m()},
      T_enu_map,
      placement.sigma_horizontal_m(),
      placement.sigma_vertical_m(),
      placement.sigma_heading_deg() * kDegree,
      placement.sigma_tilt_deg() * kDegree};
}

}  // namespace wayfix
