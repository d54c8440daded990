#include "core/localization/earth/earth_placement.h"

#include "absl/strings/str_cat.h"
#include "core/geometry/rigid.h"
#include "core/localization/earth/fix_errors.h"

namespace wayfix {
namespace {

constexpr double kLocalizerSigmaM = 0.05;
constexpr double kLocalizerSigmaRad = 0.002;

double HorizontalSigma(const EarthPlacement& placement, const Eigen::Vector3d& enu) {
  return std::hypot(placement.sigma_horizontal_m,
                    placement.sigma_heading_rad * enu.head<2>().norm(), kLocalizerSigmaM);
}

}  // namespace

absl::Status CheckPlacement(const EarthPlacement& placement) {
  const auto is_sigma = [](double sigma) { return sigma >= 0 && sigma < 1e6; };
  for (const auto& [name, is_sound] :
       {std::pair{"origin", IsOnEarth(placement.origin)},
        {"pose", IsRigid(placement.T_enu_map) && placement.T_enu_map.linear().determinant() > 0},
        {"sigma_horizontal_m", is_sigma(placement.sigma_horizontal_m)},
        {"sigma_vertical_m", is_sigma(placement.sigma_vertical_m)},
        {"sigma_heading_rad", is_sigma(placement.sigma_heading_rad)},
        {"sigma_tilt_rad", is_sigma(placement.sigma_tilt_rad)}}) {
    if (is_sound) continue;
    return absl::InvalidArgumentError(
        absl::StrCat("the ", name, " of the placement on Earth is not finite or out of range"));
  }
  return absl::OkStatus();
}

EarthPose PoseOnEarth(const EarthPlacement& placement, const Pose& T_map_body) {
  const Pose T_enu_body = placement.T_enu_map * T_map_body;
  const Eigen::Vector3d enu = T_enu_body.translation();
  const Pose T_ecef_body = EnuFrame(placement.origin) * T_enu_body;
  const Geodetic position = FromEcef(T_ecef_body.translation());
  // North is not the same direction here as at the origin.
  const Eigen::Vector3d forward =
      EnuFrame(position).linear().transpose() * T_ecef_body.linear().col(0);
  return {.position = position,
          .sigma_horizontal_m = HorizontalSigma(placement, enu),
          .sigma_vertical_m = std::hypot(placement.sigma_vertical_m,
                                         placement.sigma_tilt_rad * enu.norm(), kLocalizerSigmaM),
          .heading = HeadingOf(forward, std::hypot(placement.sigma_heading_rad, kLocalizerSigmaRad),
                               placement.sigma_tilt_rad),
          .source = EarthPose::Source::kMap};
}

std::optional<RoughPosition> RoughPositionInMap(const EarthPlacement& placement,
                                                const GnssFix& fix) {
  if (earth::WhyNoPosition(fix)) return std::nullopt;
  const GnssFix whole = earth::Completed(fix, placement.origin.altitude_m);
  const Eigen::Vector3d enu = EnuFrame(placement.origin).inverse() * ToEcef(whole.position);
  return RoughPosition{placement.T_enu_map.inverse() * enu,
                       3 * std::hypot(earth::kReflectionSigmaM, whole.sigma_horizontal_m,
                                      HorizontalSigma(placement, enu))};
}

}  // namespace wayfix
