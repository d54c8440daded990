#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "core/mapping/correlator.h"
#include "core/mapping/place_matcher.h"
#include "core/mapping/pose_graph.h"

namespace wayfix {

// A submap's place, and where it comes in the drive.
struct Visit {
  Place place;
  uint32_t stretch;       // The first submap since odometry last started, got lost or recovered.
  double begin_m, end_m;  // Along the drive.
};
using Visits = std::vector<std::shared_ptr<const Visit>>;

struct LoopGuess {
  uint32_t earlier;
  Pose T_newest_earlier;
};

// Decides whether the newest of the visits closes a loop. A false closure ruins a map, and aisles
// or floors may fit each other as well as they fit themselves. So a good fit is not enough: the
// closure must also be possible for the pose graph, have no rival, and be confirmed by its
// neighbours.
class LoopVerifier {
 public:
  // A closure lies within this many standard deviations of where the graph expects it.
  static constexpr double kGateSigmas = 7;
  // Or within this many, if the place is distinctive: odometry may drift far more than usual.
  static constexpr double kWideGateSigmas = 40;
  // The two paths come within this distance: across a street, but not in the next aisle.
  static constexpr double kSamePlaceVoxels = 16;

  // Both must outlive it.
  LoopVerifier(const Visits* visits, const PoseGraph* graph);

  // Whether registration alone can find a pose from this prior.
  static bool IsTight(const RelativePose& prior, const Place& newest);
  // Whether a place repeats itself, so that it probably has look-alikes elsewhere too.
  static bool IsRepetitive(const Place& place);
  // Whether InWindow can search all that the prior allows.
  static bool FitsWindow(const RelativePose& prior, const Place& newest);

  // Looks for an earlier submap around its prior, which is its pose in the newest one's frame.
  std::optional<Constraint> InWindow(uint32_t earlier, const RelativePose& prior) const;
  // Judges what place recognition found, best first. `priors` are those of all submaps.
  std::optional<Constraint> Recognised(const std::vector<LoopGuess>& guesses,
                                       const std::vector<RelativePose>& priors) const;

  const Correlator& correlator() const { return correlator_; }

 private:
  struct FittedLoop : Constraint {
    double conflict_share = 0;  // Of the visible patches, those that lie in the other's free space.
    bool compelling = false;
  };

  const Place& PlaceOf(uint32_t submap) const { return (*visits_)[submap]->place; }
  // The registered guess, if it fits and the prior allows it.
  std::optional<FittedLoop> Fit(const LoopGuess& guess, const RelativePose& prior,
                                double gate_sigmas) const;
  bool PathsMeet(const Constraint& loop) const;
  // Among equal rows a wrong pose fits nearly as well as the right one, and odometry may have
  // slipped by a row without saying so. Only small things differ, so hardly any conflict is allowed
  // there.
  bool MayBeAnotherRow(const FittedLoop& loop) const;
  // Whether `wanted` other pairs of submaps, at or next to the loop's ends, fit as it says and pass
  // the test, before one contradicts it.
  bool IsWitnessed(const Constraint& loop, int wanted, bool (PlaceAlignment::*test)() const) const;
  bool IsRepetitive(const Constraint& loop) const;

  const Visits* visits_;
  const PoseGraph* graph_;
  uint32_t newest_;
  PlaceMatcher matcher_;
  Correlator correlator_;
};

}  // namespace wayfix
