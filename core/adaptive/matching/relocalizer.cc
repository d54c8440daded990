#include "core/adaptive/matching/relocalizer.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr int kConfirmations = 3;
constexpr double kPatienceS = 20;
// A search costs as much as ten ordinary sweeps.
constexpr uint32_t kSweepsPerSearch = 3;

// A wrong lock is worse than none, so the sweep must fix every direction and fit as usual. Much of
// it may see what the map never did; then next to nothing of the rest may contradict the map.
bool Convinces(const Registration& found, const SweepPoints& points, const PlanePyramid& map) {
  constexpr double kLeastFit = 0.8;
  constexpr double kLeastPartialFit = 0.4;
  constexpr double kCleanAgreement = 0.88;
  const bool clean = LeastAgreement(found.alignment.fit) >= kCleanAgreement;
  return !found.objection && found.relative_fit >= (clean ? kLeastPartialFit : kLeastFit) &&
         found.alignment.loose_directions.empty() &&
         WeakDirections(found.alignment.hessian, points.range_m, 0.1 * map.cell_size_m(0)).empty();
}

}  // namespace

void Relocalizer::AddImu(const ImuSample& sample) { lost_.motion.AddImu(sample); }

Registration Relocalizer::Find(SweepPoints& points, const SweepSpan& span,
                               const Pose& T_map_guess) {
  Forecast loose = lost_.motion.PredictLoosely(span);
  // The pose may be anywhere near, whatever the velocity was.
  const Matrix6d anywhere = DiagonalCovariance(100, 1);
  loose.prior.topLeftCorner<6, 6>() += anywhere;
  loose.path.covariance.topLeftCorner<6, 6>() += anywhere;

  // The sensor may have coasted on, stopped, or gone where the new map has it. Each search takes
  // other places on the way from the trusted pose to the coasted one, and other headings.
  const Pose& coasted = loose.path.poses[kSlices / 2];
  const uint32_t round = sweeps_ / kSweepsPerSearch;
  std::vector<Vector6d> starts = {Vector6d::Zero()};
  for (const Pose& place : {coasted, T_map_guess, lost_.T_map_trusted}) {
    for (int k = 0; k < 6; ++k) {
      const int turn = k + 6 * static_cast<int>(round % 4);
      const int steps = (turn + 1) / 2 * (turn % 2 == 0 ? -1 : 1);  // 0, 1, -1, 2, -2 ...
      const double yaw = steps * EIGEN_PI / 12;
      starts.push_back(CorrectionBetween(coasted, place * ExpSe3(yaw * Vector6d::Unit(5))));
    }
  }
  const double phase = std::fmod(0.618 * round, 1);
  for (int k = 0; k < 16; ++k) {
    const Pose between = Interpolate(lost_.T_map_trusted, coasted, 1.25 * (k + phase) / 16);
    starts.push_back(CorrectionBetween(coasted, between));
  }
  return RegisterAt(loose, points, lost_, /*strict=*/true,
                    SearchFrom(starts, points, loose.path, lost_.map));
}

std::optional<Registration> Relocalizer::Search(SweepPoints& points, const SweepSpan& span,
                                                const Pose& T_map_guess) {
  const double reach_m = lost_.map.cell_size_m(0);
  lost_.motion.Expect(span);
  std::optional<Registration> found;
  if (confirmations_ > 0) {
    found = RegisterSweep(points, span, lost_, /*strict=*/true);
  } else if (sweeps_++ % kSweepsPerSearch == 0) {
    found = Find(points, span, T_map_guess);
  }
  if (found && Convinces(*found, points, lost_.map)) {
    lost_.motion.Update(found->forecast, &found->alignment.evidence, reach_m);
    return ++confirmations_ >= kConfirmations ? found : std::nullopt;
  }
  confirmations_ = 0;
  lost_.motion.Update(lost_.motion.Predict(span), nullptr, reach_m);
  return std::nullopt;
}

bool Relocalizer::Expired(int64_t stamp_ns) const {
  return ToSeconds(stamp_ns - lost_ns_) > kPatienceS;
}

void Relocalizer::Transfer(Archive& archive) {
  archive(lost_.map, lost_.motion, lost_.review, lost_.T_map_trusted, lost_.start_ns, lost_ns_,
          sweeps_, confirmations_);
  archive.Require(
      IsValidStamp(lost_.start_ns) && IsValidStamp(lost_ns_) && confirmations_ < kConfirmations,
      "relocalizer");
}

}  // namespace wayfix
