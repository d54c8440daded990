#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "core/localization/matching/surfel_map.h"
#include "core/localization/search/guess.h"
#include "core/localization/search/verdict.h"
#include "core/localization/search/view.h"

namespace wayfix {

// What a round starts from.
struct RoundPlan {
  enum class Purpose : uint8_t {
    kFind,    // Anywhere in the map.
    kRegain,  // Around the hint.
    kAudit,   // Only whether a place around the hint fits better than it.
  };

  bool everywhere() const { return purpose == Purpose::kFind; }
  void Transfer(Archive& archive);

  uint32_t views = 0;                             // How many of the search's views it uses.
  Eigen::Vector3d up = Eigen::Vector3d::UnitZ();  // Roughly, in the path frame.
  std::optional<Hint> hint;
  std::optional<Region> region;
  std::vector<Pose> earlier_places;  // T_map_path of the best that fitted in the last round.
  Purpose purpose = Purpose::kFind;
  // It sweeps the whole map when recognition has failed, if that has at most this many squares.
  uint32_t affordable_squares = 0;
  bool thorough = false;  // It goes on even when many places tie.
};

// One attempt to place fixed surroundings in a map. It goes in steps of a few milliseconds, and can
// be saved between any two. From the cheapest source of guesses to the dearest:
//
//   1. the last round's places, the hint, and a sweep around the hint;
//   2. place recognition;
//   3. a sweep around the best place so far, for its look-alikes;
//   4. a sweep of the whole map, if nothing fits or if there are look-alikes;
//   5. before a place wins, more tries at aligning the rivals that looked as good from above.
class Round {
 public:
  Round();
  explicit Round(const RoundPlan& plan);
  Round(Round&&) noexcept;
  Round& operator=(Round&&) noexcept;
  ~Round();

  // Returns the step's nominal cost in milliseconds, which does not depend on the machine. `views`
  // must begin with the same ones in every call.
  absl::StatusOr<double> Step(SurfelMap& map, std::span<const View> views);

  const RoundPlan& plan() const { return plan_; }
  bool done() const { return stage_ == Stage::kDone; }
  bool swept_everywhere() const { return swept_everywhere_; }
  // Once it is done.
  Verdict Conclude() const;

  void Transfer(Archive& archive);

 private:
  enum class Stage : uint8_t { kHint, kRecognise, kLookAlikes, kEverywhere, kAppeal, kDone };
  struct Query;

  absl::StatusOr<double> BeginStage(SurfelMap& map);
  void FollowHint(SurfelMap& map);
  absl::StatusOr<double> Recognise(SurfelMap& map);
  absl::StatusOr<double> FindLookAlikes(SurfelMap& map);
  absl::Status SweepEverywhere(SurfelMap& map);
  void Appeal();

  absl::StatusOr<double> SweepSquare(SurfelMap& map);
  absl::StatusOr<double> ExamineGuess(SurfelMap& map);
  void Keep(Hypothesis hypothesis);
  Pose HintedPose() const;  // T_map_local, if there is a hint.
  bool HasHintedWinner() const;
  bool IsHopeless() const;
  const Hypothesis* ConvincingLeader() const;
  bool IsHinted(const Pose& T_map_local) const;

  RoundPlan plan_;
  std::unique_ptr<Query> query_;  // Follows from the views, and is not saved.
  Pose T_local_path_ = Pose::Identity();

  Stage stage_ = Stage::kHint;                  // The one that begins when the work below is done.
  std::vector<std::array<double, 3>> squares_;  // Still to be swept.
  std::vector<Guess> guesses_;                  // Still to be examined, best last.
  std::vector<Guess> examined_;
  std::vector<Hypothesis> hypotheses_;  // Best first.
  std::optional<Evidence> at_hint_;

  std::vector<std::array<double, 3>> swept_;  // The middles of single squares.
  bool swept_everywhere_ = false;
  float best_score_ = 0;  // Of any sweep.
  uint32_t losers_in_a_row_ = 0;
  bool sought_twins_ = false, appealed_ = false;
  bool overflowed_ = false;  // More places look alike than a round examines.
};

}  // namespace wayfix
