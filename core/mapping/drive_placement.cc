#include "core/mapping/drive_placement.h"

#include <algorithm>
#include <limits>

#include "core/mapping/loop_verifier.h"
#include "core/mapping/place_index.h"
#include "core/mapping/whole_drive_search.h"

namespace wayfix {
namespace {

constexpr size_t kGuessesPerSubmap = 3;
constexpr float kLeastOverlap = 0.25;
// As for a recognised loop: the match itself, and two witnesses.
constexpr size_t kLeastMatches = 3;
// Only a link across a loss or a reset leaves a heading this uncertain.
constexpr double kCutOffRad = 1;
// Of a drive that is searched for as a whole. More would cost time, and not be rigid.
constexpr size_t kMaxRigidSubmaps = 32;
constexpr double kMaxRigidVoxels = 400;

// Places one drive. In its pose graph the map is one more node, after the submaps.
class Placer {
 public:
  Placer(const BaseMap* map, const LoopCloser* drive, const Progress* progress)
      : map_(*map),
        drive_(*drive),
        progress_(*progress),
        map_node_(drive->submaps()),
        graph_(drive->graph()) {}

  absl::StatusOr<Placement> Run() {
    IndexMap();
    for (uint32_t k = 0; k < map_node_ && GoOn(0.3 + 0.4 * k / map_node_); ++k) Recognise(k);
    bool ambiguous = false;
    // Each round places one of the parts into which losses have cut the drive.
    while (!seeds_.empty() && !cancelled_) {
      const std::vector<RelativePose> from_seed = drive_.graph().SeenFrom(seeds_.front().b);
      const auto others = std::ranges::stable_partition(seeds_, [&](const Constraint& seed) {
        return from_seed[seed.b].sigma_rad() >= kCutOffRad;
      });
      std::vector<Constraint> part(others.begin(), others.end());
      seeds_.erase(others.begin(), others.end());
      ambiguous = !PlacePart(std::move(part)) || ambiguous;
    }
    if (matches_.empty() && !cancelled_ && !repetitive_.empty()) PlaceAsAWhole();
    if (cancelled_) return absl::CancelledError("the merge was cancelled");
    if (matches_.empty()) {
      return absl::NotFoundError(ambiguous ? "it fits the map in several places"
                                           : "it shares no distinctive place with the map");
    }
    return Optimise();
  }

 private:
  struct Window {
    Eigen::Vector3d centre;
    BirdsEye view;
  };

  bool GoOn(double done) {
    done_ = std::max(done_, done);
    cancelled_ = cancelled_ || !progress_(done_);
    return !cancelled_;
  }

  void IndexMap() {
    const std::vector<Eigen::Vector3d> centres = map_.Centres();
    const Submap like{.voxel_m = TypicalVoxel(drive_)};
    for (uint32_t i = 0; i < centres.size() && GoOn(0.3 * i / centres.size()); ++i) {
      const Submap crop = map_.Crop(like, Pose(Eigen::Translation3d(centres[i])));
      const std::vector<Eigen::Vector3f> points = crop.Positions();
      windows_.push_back({centres[i], {points, FindUp(FitPatches(crop, points)), crop.voxel_m}});
      index_.Add(i, FindKeypoints(windows_.back().view));
    }
  }

  // Registers a submap with the map, as that would look from the submap's path.
  std::optional<Constraint> Match(uint32_t k, const Place& place, const Pose& T_map_submap,
                                  bool (PlaceAlignment::*test)() const) const {
    const Place crop(map_.Crop(drive_.submap(k), T_map_submap));
    if (crop.patches.empty()) return std::nullopt;
    const PlaceAlignment alignment = PlaceMatcher(&crop).Align(place, Pose::Identity());
    if (!(alignment.*test)()) return std::nullopt;
    return Constraint{map_node_,
                      k,
                      {T_map_submap * alignment.T_target_source, alignment.covariance},
                      /*robust=*/true};
  }

  // Adds a seed for each pose at which the submap is recognised.
  void Recognise(uint32_t k) {
    const Place place(drive_.submap(k));
    if (place.patches.empty()) return;
    if (LoopVerifier::IsRepetitive(place)) return repetitive_.push_back(k);
    const Correlator correlator(place.birds_eye);
    std::vector<Eigen::Vector3d> tried;  // Windows overlap, so several give the same pose.
    for (const PlaceMatch& match :
         index_.Find(FindKeypoints(place.birds_eye), [](uint32_t) { return true; })) {
      const auto& [centre, view] = windows_[match.place];
      if (correlator.Overlap(view, match.motion) < kLeastOverlap) continue;
      const Pose guess =
          Eigen::Translation3d(centre) * Lift(place.birds_eye, view, match.motion).inverse();
      const auto is_same = [&](const Eigen::Vector3d& position) {
        return (position - guess.translation()).norm() < 4 * place.voxel_m;
      };
      if (std::ranges::any_of(tried, is_same)) continue;
      tried.emplace_back(guess.translation());
      if (const auto seed = Match(k, place, guess, &PlaceAlignment::IsCompelling))
        seeds_.push_back(*seed);
      if (tried.size() == kGuessesPerSubmap) break;
    }
  }

  // Matches submap after submap, each where the matches so far put it, the surest first. Takes the
  // seeds that agree with the first one out of `seeds`.
  std::vector<Constraint> Grow(std::vector<Constraint>& seeds) {
    PoseGraph graph = drive_.graph();
    std::vector<Constraint> matches = {seeds.front()};
    seeds.erase(seeds.begin());
    graph.Add(matches.front());
    std::vector<bool> tried(map_node_);
    tried[matches.front().b] = true;
    for (uint32_t count = 0; GoOn(0.7 + 0.3 * count / map_node_); ++count) {
      const std::vector<RelativePose> priors = graph.SeenFrom(map_node_);
      const auto agrees = [&](const Constraint& match) {
        return priors[match.b].SigmasFrom(match.measured) <= LoopVerifier::kGateSigmas;
      };
      const std::optional<uint32_t> k = Surest(priors, tried);
      if (!k) {
        std::erase_if(seeds, agrees);
        break;
      }
      tried[*k] = true;
      const auto seed = std::ranges::find_if(
          seeds, [&](const Constraint& other) { return other.b == *k && agrees(other); });
      const std::optional<Constraint> match =
          seed != seeds.end() ? *seed
                              : Match(*k, Place(drive_.submap(*k)), priors[*k].T_a_b,
                                      &PlaceAlignment::IsConvincing);
      if (!match || !agrees(*match)) continue;
      matches.push_back(*match);
      graph.Add(*match);
    }
    return matches;
  }

  static std::optional<uint32_t> Surest(const std::vector<RelativePose>& priors,
                                        const std::vector<bool>& tried) {
    std::optional<uint32_t> best;
    for (uint32_t k = 0; k < tried.size(); ++k) {
      if (tried[k] || priors[k].sigma_rad() >= kCutOffRad) continue;
      if (!best || priors[k].sigma_m() < priors[*best].sigma_m()) best = k;
    }
    return best;
  }

  // Keeps the way of lying in the map that has most matches, unless another has half as many.
  // Returns false in that case.
  bool PlacePart(std::vector<Constraint> seeds) {
    std::vector<Constraint> best;
    size_t second = 0;
    while (!seeds.empty() && !cancelled_) {
      std::vector<Constraint> matches = Grow(seeds);
      if (matches.size() > best.size()) best.swap(matches);
      second = std::max(second, matches.size());
    }
    if (best.size() < kLeastMatches) return true;
    if (2 * second >= best.size()) return false;
    for (const Constraint& match : best) graph_.Add(match);
    matches_.insert(matches_.end(), best.begin(), best.end());
    return true;
  }

  // Searches for the submaps around the middle one of those that repeat themselves, all at once.
  void PlaceAsAWhole() {
    const uint32_t middle = repetitive_[repetitive_.size() / 2];
    const double voxel_m = TypicalVoxel(drive_);
    const std::vector<RelativePose> from_middle = drive_.graph().SeenFrom(middle);
    const std::vector<Pose> poses = drive_.graph().Optimise();
    std::vector<bool> tried(map_node_);
    std::vector<uint32_t> members;
    Submaps submaps;
    std::vector<Pose> T_drive_submap;
    while (const std::optional<uint32_t> k = Surest(from_middle, tried)) {
      tried[*k] = true;
      if (from_middle[*k].T_a_b.translation().norm() > kMaxRigidVoxels * voxel_m) continue;
      members.push_back(*k);
      submaps.push_back(drive_.shared_submaps()[*k]);
      T_drive_submap.push_back(poses[middle].inverse() * poses[*k]);
      if (members.size() == kMaxRigidSubmaps) break;
    }
    if (members.size() < kLeastMatches) return;
    const std::optional<Pose> T_map_drive =
        SearchWholeDrive(map_, submaps, T_drive_submap, voxel_m, [&] { return GoOn(0.7); });
    for (size_t i = 0; T_map_drive && i < members.size(); ++i) {
      const Pose guess = *T_map_drive * T_drive_submap[i];
      const std::optional<Constraint> seed =
          Match(members[i], Place(*submaps[i]), guess, &PlaceAlignment::IsConvincing);
      // It must not have slid on to the next bay.
      if (seed && (guess.inverse() * seed->measured.T_a_b).translation().norm() < voxel_m) {
        PlacePart({*seed});
        return;
      }
    }
  }

  Placement Optimise() const {
    const std::vector<Pose> poses = graph_.Optimise();
    const std::vector<RelativePose> priors = graph_.SeenFrom(map_node_);
    Placement placement{.matches = matches_.size()};
    for (uint32_t k = 0; k < map_node_; ++k) {
      placement.T_map_submap.push_back(poses[map_node_].inverse() * poses[k]);
      placement.placed.push_back(priors[k].sigma_rad() < kCutOffRad && !drive_.submap(k).lost);
      placement.exact.push_back(placement.placed.back() &&
                                priors[k].sigma_m() < drive_.submap(k).voxel_m);
    }
    for (const Constraint& match : matches_) {
      placement.placed[match.b] = placement.exact[match.b] = true;
    }
    return placement;
  }

  const BaseMap& map_;
  const LoopCloser& drive_;
  const Progress& progress_;
  double done_ = 0;
  bool cancelled_ = false;

  std::vector<Window> windows_;
  PlaceIndex index_;
  std::vector<Constraint> seeds_;     // Matches from recognition, which may be wrong.
  std::vector<uint32_t> repetitive_;  // Submaps that recognition is not trusted with.

  uint32_t map_node_;
  PoseGraph graph_;
  std::vector<Constraint> matches_;  // Those in `graph_`.
};

}  // namespace

double TypicalVoxel(const LoopCloser& drive) {
  std::vector<double> voxels(drive.submaps());
  for (size_t k = 0; k < voxels.size(); ++k) voxels[k] = drive.submap(k).voxel_m;
  const auto median = voxels.begin() + std::ssize(voxels) / 2;
  std::ranges::nth_element(voxels, median);
  return *median;
}

absl::StatusOr<Placement> PlaceDrive(const BaseMap& map, const LoopCloser& drive,
                                     const Progress& progress) {
  return Placer(&map, &drive, &progress).Run();
}

double SurfaceError(const BaseMap& map, const LoopCloser& drive, const Placement& placement) {
  SurfaceDistances distances;
  for (size_t k = 0; k < drive.submaps(); ++k) {
    if (!placement.placed[k]) continue;
    const Place crop(map.Crop(drive.submap(k), placement.T_map_submap[k]));
    PlaceMatcher(&crop).Measure(Place(drive.submap(k)), Pose::Identity(), distances);
  }
  return std::sqrt(distances.sum_of_squares / std::max<double>(1, distances.count));
}

}  // namespace wayfix
