#include "core/mapping/loop_search.h"

#include <algorithm>

#include "core/mapping/drift.h"

namespace wayfix {
namespace {

// A loop is at least this long. Nearer submaps overlap anyway, and odometry has matched them.
constexpr double kLeastLoopVoxels = 70;
// These bound the time for one submap, which seldom overlaps more than three.
constexpr int kMaxTries = 4;
constexpr size_t kMaxLoops = 3;
constexpr size_t kMaxRecognised = 4;
// Submaps that closures already tie as firmly as this gain nothing from another.
constexpr double kTiedVoxels = 0.3;

// Of the structure in the smaller of two views. A guess with less is not worth registering.
constexpr float kLeastOverlap = 0.25;

Matrix6d GuessCovariance(const Place& place) {
  Vector6d variances;
  variances << Eigen::Vector3d::Constant(place.voxel_m * place.voxel_m),
      Eigen::Vector3d::Constant(1e-4);
  return variances.asDiagonal();
}

// How far the paths of two places may be from each other, if the prior is wrong.
double SlackM(const RelativePose& prior, double voxel_m) {
  return LoopVerifier::kGateSigmas * (prior.sigma_m() + prior.sigma_rad() * 40 * voxel_m);
}

// The distance between the paths under the prior, if the two places may be one.
std::optional<double> DistanceIfNear(const Place& newest, const Place& earlier,
                                     const RelativePose& prior) {
  const double voxel_m = std::max(newest.voxel_m, earlier.voxel_m);
  const double reach_m = LoopVerifier::kSamePlaceVoxels * voxel_m + SlackM(prior, voxel_m);
  if (prior.T_a_b.translation().norm() > reach_m + newest.path_radius_m + earlier.path_radius_m) {
    return std::nullopt;
  }
  const double distance_m = PathDistance(newest, earlier, prior.T_a_b);
  return distance_m <= reach_m ? std::optional(distance_m) : std::nullopt;
}

}  // namespace

bool LoopSearch::IsLongAgo(uint32_t earlier) const {
  const Visit &then = *visits_[earlier], &now = *visits_.back();
  if (then.place.patches.empty()) return false;
  return then.stretch != now.stretch ||
         now.begin_m - then.end_m >
             kLeastLoopVoxels * std::max(then.place.voxel_m, now.place.voxel_m);
}

std::optional<uint32_t> LoopSearch::NextInWindow(const std::vector<RelativePose>& priors,
                                                 const std::vector<bool>& tried) const {
  const Place& newest = visits_.back()->place;
  std::optional<uint32_t> best;
  double least_m = std::numeric_limits<double>::infinity();
  for (uint32_t i = 0; i + 1 < visits_.size(); ++i) {
    if (tried[i] || !IsLongAgo(i) || !LoopVerifier::FitsWindow(priors[i], newest) ||
        priors[i].sigma_m() < kTiedVoxels * newest.voxel_m) {
      continue;
    }
    const std::optional<double> distance_m = DistanceIfNear(newest, visits_[i]->place, priors[i]);
    if (!distance_m) continue;
    // Among paths that touch, those with the nearest middles share the most.
    const double apart_m = *distance_m + priors[i].T_a_b.translation().norm() / 4;
    if (apart_m < least_m) best = i;
    least_m = std::min(least_m, apart_m);
  }
  return best;
}

std::vector<LoopGuess> LoopSearch::Recognise(const std::vector<RelativePose>& priors,
                                             bool found_any, const Correlator& correlator) {
  const Place& newest = visits_.back()->place;
  std::vector<bool> wanted(visits_.size());
  for (uint32_t i = 0; i + 1 < visits_.size(); ++i) {
    const bool settled = found_any ? LoopVerifier::FitsWindow(priors[i], newest)
                                   : LoopVerifier::IsTight(priors[i], newest);
    const double reach_m = LoopVerifier::kWideGateSigmas * priors[i].sigma_m() +
                           newest.path_radius_m + visits_[i]->place.path_radius_m;
    wanted[i] = IsLongAgo(i) && !settled && priors[i].T_a_b.translation().norm() < reach_m;
  }
  if (std::ranges::count(wanted, true) == 0 || LoopVerifier::IsRepetitive(newest)) return {};
  for (; indexed_ + 1 < visits_.size(); ++indexed_) {
    index_.Add(indexed_, FindKeypoints(visits_[indexed_]->place.birds_eye));
  }
  const Keypoints keypoints = FindKeypoints(newest.birds_eye);
  const std::vector<PlaceMatch> matches =
      index_.Find(keypoints, [&](uint32_t i) { return wanted[i]; });
  index_.Add(indexed_++, keypoints);

  std::vector<std::pair<float, LoopGuess>> scored;
  for (const PlaceMatch& match : matches) {
    const BirdsEye& view = visits_[match.place]->place.birds_eye;
    const float overlap = correlator.Overlap(view, match.motion);
    if (overlap < kLeastOverlap) continue;
    const RelativePose guess{Lift(newest.birds_eye, view, match.motion), GuessCovariance(newest)};
    if (priors[match.place].SigmasFrom(guess) > LoopVerifier::kWideGateSigmas) continue;
    scored.emplace_back(overlap * static_cast<float>(match.inliers),
                        LoopGuess{match.place, guess.T_a_b});
  }
  std::ranges::stable_sort(scored, std::greater(), [](const auto& pair) { return pair.first; });
  std::vector<LoopGuess> guesses;
  for (const auto& [score, guess] : scored) {
    if (guesses.size() < kMaxRecognised) guesses.push_back(guess);
  }
  return guesses;
}

std::vector<FoundLoop> LoopSearch::Add(const Submap& submap, PoseGraph& graph) {
  const auto newest = static_cast<uint32_t>(visits_.size());
  const Visit* previous = newest > 0 ? visits_.back().get() : nullptr;
  const double begin_m = previous != nullptr ? previous->end_m : 0;
  const bool follows = previous != nullptr && submap.link == Submap::Link::kOdometry;
  visits_.push_back(std::make_shared<const Visit>(Visit{
      Place(submap), follows ? previous->stretch : newest, begin_m, begin_m + PathLength(submap)}));
  if (newest == 0 || visits_.back()->place.patches.empty()) return {};

  const LoopVerifier verifier(&visits_, &graph);
  std::vector<RelativePose> priors = graph.SeenFrom(newest);
  std::vector<FoundLoop> loops;
  const auto accept = [&](const std::optional<Constraint>& found) {
    if (!found) return;
    const Pose moved = priors[found->b].T_a_b * found->measured.T_a_b.inverse();
    loops.push_back({*found, moved.translation().norm()});
    graph.Add(*found);
    priors = graph.SeenFrom(newest);
  };
  const auto search_windows = [&] {
    std::vector<bool> tried(newest);
    for (int tries = 0; tries < kMaxTries && loops.size() < kMaxLoops; ++tries) {
      for (const FoundLoop& loop : loops) tried[loop.constraint.b] = true;
      const std::optional<uint32_t> earlier = NextInWindow(priors, tried);
      if (!earlier) break;
      tried[*earlier] = true;
      accept(verifier.InWindow(*earlier, priors[*earlier]));
    }
  };
  search_windows();
  const std::vector<LoopGuess> guesses = Recognise(priors, !loops.empty(), verifier.correlator());
  if (const std::optional<Constraint> recognised = verifier.Recognised(guesses, priors)) {
    accept(recognised);
    search_windows();
  }
  return loops;
}

size_t LoopSearch::bytes() const {
  size_t bytes = index_.bytes();
  for (const auto& visit : visits_) bytes += visit->place.bytes();
  return bytes;
}

}  // namespace wayfix
