#include "core/localization/search/hint.h"

#include <numbers>

#include "core/base/archive.h"

namespace wayfix {

Hint::Fit Hint::FitOf(const Pose& T_map_path) const {
  const Pose found = T_map_path * T_path_body;
  const Eigen::Vector3d offset = found.translation() - T_map_body.translation();
  const auto heading = [](const Pose& pose) { return std::atan2(pose(1, 0), pose(0, 0)); };
  const double distance_m = on_ground ? offset.head<2>().norm() : offset.norm();
  const double turn_rad =
      on_ground
          ? std::abs(std::remainder(heading(found) - heading(T_map_body), 2 * std::numbers::pi))
          : LogSo3(found.linear().transpose() * T_map_body.linear()).norm();
  if (distance_m < 0.5 && turn_rad < 0.05) return Fit::kExact;
  // The promise is 3 m and 20 degrees, and a sweep at speed is a metre long.
  return distance_m < 4.5 && turn_rad < 0.45 ? Fit::kNear : Fit::kNone;
}

void Hint::Transfer(Archive& archive) { archive(T_map_body, T_path_body, on_ground); }
void Region::Transfer(Archive& archive) { archive(centre, radius_m); }

}  // namespace wayfix
