#include "core/localization/matching/evidence.h"

#include "absl/strings/str_format.h"
#include "core/geometry/eigen3.h"

namespace wayfix {
namespace {

// Counts the residuals that constrain the least constrained translation. `rows` are their
// Jacobians. Rotation is marginalised out (a Schur complement), because otherwise a bend in the
// road would seem to fix the position along it.
double WeakestSupport(const std::vector<Vector6d>& rows, Vector6d& motion) {
  Matrix6d sums = 1e-3 * Matrix6d::Identity();
  for (const Vector6d& row : rows) sums.noalias() += row * row.transpose();
  const Eigen::Matrix3d shift = sums.topLeftCorner<3, 3>(), turn = sums.bottomRightCorner<3, 3>(),
                        coupling = sums.bottomLeftCorner<3, 3>();
  const Eigen::Matrix3d follows = turn.inverse() * coupling;
  const Eigen::Vector3d weakest =
      DecomposeSymmetric(shift - coupling.transpose() * follows).vectors.col(0);
  motion.head<3>() = weakest;
  motion.tail<3>() = -follows * weakest;
  double support = 0;
  for (const Vector6d& row : rows) {
    // Noise in the normals of a plain wall must not add up to support.
    const double resistance = std::abs(row.dot(motion));
    if (resistance > 0.2) support += std::min(1.0, resistance * resistance);
  }
  return support;
}

}  // namespace

bool Evidence::IsConvincing() const {
  if (!IsMostlyMapped() || support < 8 || conflicting > 0.35 * agreeing) return false;
  // At wrong poses in streets, corridors and rooms, support / conflicting stays under 0.06. The
  // required ratio grows with the share of conflicting points.
  return support >= conflicting * (0.06 + 0.15 * conflicting / agreeing);
}

bool Evidence::Upholds() const {
  return agreeing >= 20 && agreeing + neutral / 2 >= 0.15 * total() &&
         conflicting <= std::min(0.2 * agreeing + 15 * support, 0.5 * agreeing);
}

MatchQuality Evidence::Quality() const {
  return {.points_used = static_cast<uint32_t>(total()),
          .inlier_ratio = total() > 0 ? (agreeing + neutral) / total() : 0,
          .rms_residual_m = agreeing > 0 ? std::sqrt(squared_residuals / agreeing) : 0};
}

std::string Evidence::Describe() const {
  const double percent = 100 / std::max(1.0, total());
  if (unmapped > 0.5 * total()) {
    return absl::StrFormat("%.0f %% of the scan lies outside the mapped area", percent * unmapped);
  }
  if (conflicting > 0.15 * agreeing) {
    return absl::StrFormat("%.0f %% of the scan conflicts with the map", percent * conflicting);
  }
  return "the scan fits, but too little in view fixes the position in every direction";
}

Evidence Weigh(MapWindow& map, const MapAlignment& alignment, const Vicinity& vicinity,
               Vector6d* weakest) {
  const Pose& T_map_body = alignment.belief.T_map_body;
  const Eigen::Matrix3d R_body_map = T_map_body.linear().transpose();
  Evidence evidence;
  std::vector<Vector6d> rows;
  for (const Pairing& pairing : alignment.pairings) {
    const Eigen::Vector3d in_map = T_map_body * pairing.point;
    const double squared = pairing.SquaredDistance(in_map);
    const bool is_close = (pairing.point - vicinity.centre).norm() < vicinity.radius_m;
    const bool has_shape = pairing.directions == 1 || pairing.directions == 2;
    if (has_shape && squared <= 6.25 * pairing.variance) {
      ++evidence.agreeing;
      evidence.squared_residuals += squared;
      for (int i = 0; i < pairing.directions && !is_close; ++i)
        rows.push_back(pairing.Jacobian(i, R_body_map));
    } else if (pairing.directions == 3 && squared <= 1.5 * pairing.variance) {
      ++evidence.neutral;
    } else if (!is_close) {
      ++(map.Covers(in_map) ? evidence.conflicting : evidence.unmapped);
    }
  }
  Vector6d motion;
  evidence.support = WeakestSupport(rows, motion);
  if (weakest != nullptr) *weakest = motion;
  return evidence;
}

}  // namespace wayfix
