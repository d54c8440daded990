#include "core/localization/evidence.h"

#include "core/base/archive.h"
#include "core/geometry/eigen3.h"

namespace wayfix {

double Evidence::WeakestSupport() const { return DecomposeSymmetric(support).values[0]; }

bool Evidence::Proves() const {
  const double weakest = WeakestSupport();
  return mapped_share() >= 0.6 && weakest >= 10 && weakest >= 0.2 * conflicting &&
         conflicting <= 0.3 * agreeing;
}

bool Evidence::Upholds() const {
  if (agreeing < std::max(20.0, 0.15 * total())) return false;
  return conflicting <= 0.1 * agreeing + 10 * WeakestSupport() && conflicting <= 0.6 * agreeing;
}

bool Evidence::Refutes() const { return mapped_share() >= 0.6 && !Upholds(); }

MatchQuality Evidence::Quality() const {
  return {.points_used = static_cast<uint32_t>(total()),
          .inlier_ratio = total() > 0 ? (agreeing + neutral) / total() : 0,
          .rms_residual_m = agreeing > 0 ? std::sqrt(squared_residuals / agreeing) : 0};
}

void Evidence::Transfer(Archive& archive) {
  archive(agreeing, neutral, conflicting, unmapped, support, squared_residuals);
}

Evidence Weigh(MapWindow& map, const Alignment& alignment) {
  Evidence evidence;
  for (const Pairing& pairing : alignment.pairings) {
    const Eigen::Vector3d in_map = alignment.belief.T_map_body * pairing.point;
    const double squared = pairing.SquaredDistance(in_map);
    if (pairing.directions == 3 && squared <= 1.5 * pairing.variance) {
      ++evidence.neutral;
    } else if (pairing.directions % 3 != 0 && squared <= 6.25 * pairing.variance) {
      ++evidence.agreeing;
      evidence.squared_residuals += squared;
      for (int i = 0; i < pairing.directions; ++i) {
        evidence.support += pairing.normals[i] * pairing.normals[i].transpose();
      }
    } else {
      ++(map.Covers(in_map) ? evidence.conflicting : evidence.unmapped);
    }
  }
  return evidence;
}

}  // namespace wayfix
