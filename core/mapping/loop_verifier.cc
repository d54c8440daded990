#include "core/mapping/loop_verifier.h"

#include <algorithm>

namespace wayfix {
namespace {

// Registration alone finds a pose that is this uncertain.
constexpr double kTightVoxels = 1;
constexpr double kWindowSigmas = 5;
constexpr double kMaxWindowRad = 0.25;
constexpr size_t kPeaks = 3;
constexpr float kRivalScore = 0.75;  // Of the best peak's.
// Where several poses fit, the prior may choose one if it makes the rest this much less likely, in
// squared standard deviations, and if that one is no further from it than drift usually is.
constexpr double kRivalMargin = 16;
constexpr double kUsualSigmas = 4.5;
// Of the headroom. A larger change of height may lead to another floor of the same plan.
constexpr double kMaxRise = 0.5;
constexpr double kWitnessVoxels = 80;
constexpr float kMaxSelfSimilarity = 0.45;
// The share of the visible patches that may conflict falls between these two self-similarities.
// Real streets reach 0.46, with conflicts at up to 13 %. Simulated racks mostly pass 0.55; there,
// right poses have conflicts at up to 2.4 %, and most that have slipped along an aisle at over 4 %.
constexpr double kDistinctSelfSimilarity = 0.35, kRowsSelfSimilarity = 0.55;
constexpr double kMaxConflictsInRows = 0.03;

// Whether two estimates of one pose came to the same result.
bool IsSame(const Pose& a, const Pose& b, double voxel_m) {
  const Vector6d difference = LogSe3(a.inverse() * b);
  return difference.head<3>().norm() < 3 * voxel_m && difference.tail<3>().norm() < 0.05;
}

}  // namespace

LoopVerifier::LoopVerifier(const Visits* visits, const PoseGraph* graph)
    : visits_(visits),
      graph_(graph),
      newest_(visits->size() - 1),
      matcher_(&PlaceOf(newest_)),
      correlator_(PlaceOf(newest_).birds_eye) {}

bool LoopVerifier::IsTight(const RelativePose& prior, const Place& newest) {
  return prior.sigma_m() <= kTightVoxels * newest.voxel_m;
}

bool LoopVerifier::FitsWindow(const RelativePose& prior, const Place& newest) {
  return kWindowSigmas * prior.sigma_m() <=
             Correlator::kMaxReachPixels * newest.birds_eye.pixel_m &&
         kWindowSigmas * prior.sigma_rad() <= kMaxWindowRad;
}

std::optional<LoopVerifier::FittedLoop> LoopVerifier::Fit(const LoopGuess& guess,
                                                          const RelativePose& prior,
                                                          double gate_sigmas) const {
  const Place &newest = PlaceOf(newest_), &earlier = PlaceOf(guess.earlier);
  const PlaceAlignment alignment = matcher_.Align(earlier, guess.T_newest_earlier);
  const RelativePose measured{alignment.T_target_source, alignment.covariance};
  if (!alignment.IsConvincing() || !(prior.SigmasFrom(measured) <= gate_sigmas))
    return std::nullopt;

  const Eigen::Vector3d moved = measured.T_a_b.translation() - prior.T_a_b.translation();
  const double rise_m = std::abs(moved.dot(newest.up.cast<double>()));
  for (const std::optional<double>& headroom_m : {newest.headroom_m, earlier.headroom_m}) {
    if (headroom_m && rise_m > kMaxRise * *headroom_m) return std::nullopt;
  }
  return FittedLoop{{newest_, guess.earlier, measured, /*robust=*/true},
                    static_cast<double>(alignment.conflicting) / std::max(alignment.visible, 1),
                    alignment.IsCompelling()};
}

bool LoopVerifier::MayBeAnotherRow(const FittedLoop& loop) const {
  if (loop.conflict_share <= kMaxConflictsInRows) return false;
  const double similarity = std::max(Correlator::SelfSimilarity(PlaceOf(loop.a).birds_eye),
                                     Correlator::SelfSimilarity(PlaceOf(loop.b).birds_eye));
  const double toward_rows =
      (similarity - kDistinctSelfSimilarity) / (kRowsSelfSimilarity - kDistinctSelfSimilarity);
  return loop.conflict_share >
         std::lerp(PlaceAlignment::kMaxConflicts, kMaxConflictsInRows, toward_rows);
}

bool LoopVerifier::PathsMeet(const Constraint& loop) const {
  const Place &a = PlaceOf(loop.a), &b = PlaceOf(loop.b);
  return PathDistance(a, b, loop.measured.T_a_b) <=
         kSamePlaceVoxels * std::max(a.voxel_m, b.voxel_m);
}

std::optional<Constraint> LoopVerifier::InWindow(uint32_t earlier,
                                                 const RelativePose& prior) const {
  const Place& newest = PlaceOf(newest_);
  if (IsTight(prior, newest)) {
    const std::optional<FittedLoop> loop = Fit({earlier, prior.T_a_b}, prior, kGateSigmas);
    return loop && PathsMeet(*loop) && !MayBeAnotherRow(*loop) ? loop : std::nullopt;
  }

  const BirdsEye& view = PlaceOf(earlier).birds_eye;
  const std::vector<PlanarGuess> peaks = correlator_.Search(
      view, Flatten(newest.birds_eye, view, prior.T_a_b), kWindowSigmas * prior.sigma_m(),
      kWindowSigmas * prior.sigma_rad(), kPeaks);
  // With their standard deviations from the prior.
  std::vector<std::pair<double, FittedLoop>> fits;
  const auto examine = [&](const Pose& guess) {
    const auto is_known = [&](const Pose& pose) {
      return std::ranges::any_of(fits, [&](const auto& fit) {
        return IsSame(fit.second.measured.T_a_b, pose, newest.voxel_m);
      });
    };
    if (is_known(guess)) return;
    const std::optional<FittedLoop> fit = Fit({earlier, guess}, prior, kGateSigmas);
    if (fit && !is_known(fit->measured.T_a_b))
      fits.emplace_back(prior.SigmasFrom(fit->measured), *fit);
  };
  for (const PlanarGuess& peak : peaks) {
    if (peak.score >= kRivalScore * peaks[0].score)
      examine(Lift(newest.birds_eye, view, peak.motion));
  }
  examine(prior.T_a_b);  // Look-alikes may have outscored it.
  if (fits.empty()) return std::nullopt;

  std::ranges::stable_sort(fits, {}, [](const auto& fit) { return fit.first; });
  const auto& [sigmas, loop] = fits.front();
  if (!PathsMeet(loop) || MayBeAnotherRow(loop)) return std::nullopt;
  if (fits.size() > 1 && fits[1].first * fits[1].first - sigmas * sigmas < kRivalMargin) {
    return std::nullopt;
  }
  if (sigmas > kUsualSigmas && (fits.size() > 1 || IsRepetitive(loop))) return std::nullopt;
  return IsWitnessed(loop, 1, &PlaceAlignment::IsConsistent) ? std::optional(loop) : std::nullopt;
}

std::optional<Constraint> LoopVerifier::Recognised(const std::vector<LoopGuess>& guesses,
                                                   const std::vector<RelativePose>& priors) const {
  std::vector<FittedLoop> fits;
  for (const LoopGuess& guess : guesses) {
    if (const auto fit = Fit(guess, priors[guess.earlier], kWideGateSigmas)) fits.push_back(*fit);
  }
  const auto loop = std::ranges::find_if(
      fits, [&](const FittedLoop& fit) { return fit.compelling && PathsMeet(fit); });
  if (loop == fits.end()) return std::nullopt;

  // All that fit must put the newest submap in one place.
  const std::vector<RelativePose> from_earlier = graph_->SeenFrom(loop->b);
  for (const Constraint& other : fits) {
    if (loop->measured.Then(from_earlier[other.b]).SigmasFrom(other.measured) > kGateSigmas) {
      return std::nullopt;
    }
  }
  return IsWitnessed(*loop, 2, &PlaceAlignment::IsConvincing) && !IsRepetitive(*loop)
             ? std::optional<Constraint>(*loop)
             : std::nullopt;
}

bool LoopVerifier::IsWitnessed(const Constraint& loop, int wanted,
                               bool (PlaceAlignment::*test)() const) const {
  struct Pair {
    uint32_t a, b;
    RelativePose expected;
  };
  const auto follows = [&](uint32_t a, uint32_t b) {
    return a < visits_->size() && (*visits_)[a]->stretch == (*visits_)[b]->stretch;
  };
  const std::vector<RelativePose> from_a = graph_->SeenFrom(loop.a),
                                  from_b = graph_->SeenFrom(loop.b);
  std::vector<Pair> pairs;
  for (const uint32_t a : {loop.a, loop.a - 1}) {
    for (const uint32_t b : {loop.b - 1, loop.b, loop.b + 1}) {
      if ((a == loop.a && b == loop.b) || !follows(a, loop.a) || !follows(b, loop.b) ||
          (b + 1 >= a && follows(a, b))) {
        continue;
      }
      const RelativePose expected = from_a[a].Inverse().Then(loop.measured).Then(from_b[b]);
      const double apart_m = PathDistance(PlaceOf(a), PlaceOf(b), expected.T_a_b);
      if (apart_m < kWitnessVoxels * PlaceOf(a).voxel_m) pairs.push_back({a, b, expected});
    }
  }
  std::ranges::stable_sort(
      pairs, {}, [](const Pair& pair) { return pair.expected.T_a_b.translation().norm(); });

  int witnesses = 0;
  for (const auto& [a, b, expected] : pairs) {
    const PlaceAlignment alignment =
        a == newest_ ? matcher_.Align(PlaceOf(b), expected.T_a_b)
                     : PlaceMatcher(&PlaceOf(a)).Align(PlaceOf(b), expected.T_a_b);
    if (alignment.IsContradicted()) return false;
    if ((alignment.*test)() &&
        expected.SigmasFrom({alignment.T_target_source, alignment.covariance}) <= kGateSigmas &&
        ++witnesses == wanted) {
      return true;
    }
  }
  return false;
}

bool LoopVerifier::IsRepetitive(const Constraint& loop) const {
  return IsRepetitive(PlaceOf(loop.a)) || IsRepetitive(PlaceOf(loop.b));
}

bool LoopVerifier::IsRepetitive(const Place& place) {
  return Correlator::SelfSimilarity(place.birds_eye) > kMaxSelfSimilarity;
}

}  // namespace wayfix
