#include "core/odometry/intake/cover_check.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/odometry/intake/sample.h"

namespace wayfix {
namespace {

// The walls of the smallest lift are further away.
constexpr float kFurthestCoverM = 0.75F;
// A sensor that approaches a wall takes many scans to lose this much of its reach.
constexpr float kSuddenShare = 1.0F / 6;

}  // namespace

std::optional<Warning> CoverCheck::Review(const Cloud& points) {
  const float reach_m =
      QuantileOf(DistancesFrom(Eigen::Vector3f::Zero(), SamplePoints(points, 64)), 0.95);
  if (reach_m < std::min(kSuddenShare * usual_reach_m_, kFurthestCoverM)) {
    return Warning{WarningCode::kTooFewPoints,
                   absl::StrFormat("the sensor seems covered: it sees no further than %.1f m, so "
                                   "the pose is a prediction",
                                   reach_m)};
  }
  usual_reach_m_ += 0.3F * (reach_m - usual_reach_m_);
  return std::nullopt;
}

void CoverCheck::Transfer(Archive& archive) { archive(usual_reach_m_); }

}  // namespace wayfix
