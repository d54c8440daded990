#include "core/localization/search/round.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/base/status.h"
#include "core/localization/search/examiner.h"
#include "core/localization/search/layout_sweep.h"
#include "core/localization/search/map_index.h"

namespace wayfix {
namespace {

constexpr size_t kMaxRecognised = 8;
constexpr size_t kMaxExamined = 200;
// A round ends early if after so many guesses the best has so many equals. Newer views help more.
constexpr size_t kLeastExamined = 24;
constexpr ptrdiff_t kMaxTies = 3;
// Guesses are examined by falling score, until this many in a row have clearly lost.
constexpr uint32_t kPatience = 40;
// A place that agrees with the hint need only be the best of this many.
constexpr size_t kRivalsOfHint = 64;
// If a hint is wrong, the truth is most likely a row or two from it. Such guesses come first.
constexpr double kMistakenM = 9, kMistakenRad = 0.45;
constexpr int kMaxNearHint = 16;
constexpr size_t kMaxSingleSquares = 4;
constexpr size_t kSmallMapSquares = 16;  // Sweeping these costs less than trying not to.

// Nominal costs in milliseconds, as measured in the simulated city and warehouse.
constexpr double kQueryMs = 1.5, kQueryMsPerView = 0.8, kRecogniseMs = 4, kSweepMs = 2.2;
constexpr double kRefineMs = 1.2, kAssessMs = 3;

std::array<double, 3> ToArray(const Eigen::Vector3d& point) {
  return {point.x(), point.y(), point.z()};
}

}  // namespace

struct Round::Query {
  Query(std::span<const View> views, const Eigen::Vector3d& up)
      : surroundings(views, up), sweep(surroundings), examiner(views, surroundings) {}

  Surroundings surroundings;
  LayoutSweep sweep;
  Examiner examiner;
};

Round::Round() = default;
Round::Round(const RoundPlan& plan) : plan_(plan) {}
Round::Round(Round&&) noexcept = default;
Round& Round::operator=(Round&&) noexcept = default;
Round::~Round() = default;

absl::StatusOr<double> Round::Step(SurfelMap& map, std::span<const View> views) {
  if (!query_) {
    query_ = std::make_unique<Query>(views.first(plan_.views), plan_.up);
    T_local_path_ = query_->surroundings.T_local_path;
  }
  if (!squares_.empty()) return SweepSquare(map);
  if (!guesses_.empty()) return ExamineGuess(map);
  return BeginStage(map);
}

absl::StatusOr<double> Round::BeginStage(SurfelMap& map) {
  losers_in_a_row_ = 0;
  switch (stage_) {
    case Stage::kHint:
      stage_ = Stage::kRecognise;
      FollowHint(map);
      return kQueryMs + kQueryMsPerView * plan_.views;
    case Stage::kRecognise:
      stage_ = Stage::kLookAlikes;
      return Recognise(map);
    case Stage::kLookAlikes:
      return FindLookAlikes(map);
    case Stage::kEverywhere:
      stage_ = Stage::kAppeal;
      if (plan_.everywhere()) WAYFIX_RETURN_IF_ERROR(SweepEverywhere(map));
      return 0;
    default:
      if (!std::exchange(appealed_, true)) Appeal();
      if (guesses_.empty()) stage_ = Stage::kDone;
      return 0;
  }
}

Pose Round::HintedPose() const {
  return plan_.hint->T_map_body * (T_local_path_ * plan_.hint->T_path_body).inverse();
}

void Round::FollowHint(SurfelMap& map) {
  for (const Pose& T_map_path : plan_.earlier_places) {
    guesses_.push_back(
        {T_map_path * T_local_path_.inverse(), Guess::kUnranked, /*has_height=*/true});
  }
  if (plan_.region) squares_.push_back(ToArray(plan_.region->centre));
  if (plan_.hint) {
    Pose T_map_local = HintedPose();
    MapWindow window(&map, T_map_local.translation());
    if (plan_.hint->on_ground) {
      T_map_local.linear() = ExpSo3({0, 0, std::atan2(T_map_local(1, 0), T_map_local(0, 0))});
      for (const SurfelTile* tile : window.TilesNear(T_map_local.translation(), kTileSizeM / 2)) {
        T_map_local.translation().z() = tile->origin.z();
      }
      const std::vector<Pose> settled = query_->examiner.Settle(window, T_map_local);
      if (!settled.empty()) T_map_local = settled.front();
    }
    at_hint_ = query_->examiner.Glance(window, T_map_local);
    guesses_.push_back({T_map_local, Guess::kUnranked, /*has_height=*/true});
    squares_.push_back(ToArray(T_map_local.translation()));
  }
  swept_ = squares_;
}

absl::StatusOr<double> Round::Recognise(SurfelMap& map) {
  const Hypothesis* leader = ConvincingLeader();
  if (!plan_.everywhere() || (leader != nullptr && IsHinted(leader->T_map_local))) return 0;
  const absl::StatusOr<std::shared_ptr<const MapIndex>> opened = map.Index();
  if (!opened.ok() && plan_.hint) {  // It can still look around the hint.
    plan_.purpose = RoundPlan::Purpose::kRegain;
    return 0;
  }
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<const MapIndex> index, opened);
  if (index->Squares(query_->sweep.square_m(), kSmallMapSquares)) {
    plan_.affordable_squares = std::max<uint32_t>(plan_.affordable_squares, kSmallMapSquares);
    stage_ = Stage::kEverywhere;
    return 0;
  }
  const Surroundings& surroundings = query_->surroundings;
  for (const Pose& pose :
       index->Recognise(surroundings.cloud, surroundings.voxel_m, kMaxRecognised)) {
    guesses_.insert(guesses_.begin(), {pose, Guess::kUnranked});
  }
  return kRecogniseMs;
}

// Nearby ones come from a sweep. Distant ones are recognised by the map's own points at the leader,
// as those find a twin more surely than the vehicle's do.
absl::StatusOr<double> Round::FindLookAlikes(SurfelMap& map) {
  const Hypothesis* leader = ConvincingLeader();
  if (leader == nullptr) {
    stage_ = Stage::kEverywhere;
    return 0;
  }
  const auto is_around_leader = [&](const std::array<double, 3>& middle) {
    const Eigen::Vector3d offset =
        Eigen::Vector3d(middle.data()) - leader->T_map_local.translation();
    return offset.head<2>().norm() < query_->sweep.square_m() / 4;
  };
  // The stage comes again after a sweep, as that may have found another leader.
  const bool is_swept = std::ranges::any_of(swept_, is_around_leader);
  if (is_swept || swept_.size() == kMaxSingleSquares) {
    overflowed_ = overflowed_ || !is_swept;
    stage_ = Stage::kEverywhere;
  } else {
    squares_.push_back(swept_.emplace_back(ToArray(leader->T_map_local.translation())));
  }
  if (!plan_.everywhere() || IsHinted(leader->T_map_local) || std::exchange(sought_twins_, true))
    return 0;
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<const MapIndex> index, map.Index());
  MapWindow window(&map, leader->T_map_local.translation());
  for (const Pose& pose :
       index->Twins(window, leader->T_map_local, query_->surroundings.voxel_m, kMaxRecognised)) {
    guesses_.insert(guesses_.begin(), {pose, Guess::kUnranked});
  }
  WAYFIX_RETURN_IF_ERROR(window.status());
  return kRecogniseMs;
}

absl::Status Round::SweepEverywhere(SurfelMap& map) {
  const Hypothesis* leader = ConvincingLeader();
  if (leader != nullptr && IsHinted(leader->T_map_local)) return absl::OkStatus();
  WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<const MapIndex> index, map.Index());
  const bool is_small = index->Squares(query_->sweep.square_m(), kSmallMapSquares).has_value();
  size_t affordable = plan_.affordable_squares;
  if (leader != nullptr && !is_small) {
    // A lock among look-alikes needs all of them ruled out, whatever that costs.
    const Verdict so_far = Decide(hypotheses_, T_local_path_, plan_.hint);
    if (!so_far.has_look_alikes && !overflowed_) return absl::OkStatus();
    if (so_far.winner) affordable = SIZE_MAX;
  }
  const auto squares = index->Squares(query_->sweep.square_m(), affordable);
  if (!squares) return absl::OkStatus();
  for (const Eigen::Vector3d& middle : *squares) squares_.push_back(ToArray(middle));
  swept_everywhere_ = true;
  overflowed_ = false;
  return absl::OkStatus();
}

// If alignment has missed the true place, its twin would win unopposed.
void Round::Appeal() {
  constexpr size_t kMaxAppeals = 5;
  constexpr float kCloseScore = 0.06;
  const std::optional<Pose> winner = Decide(hypotheses_, T_local_path_, plan_.hint).winner;
  if (!winner || plan_.purpose == RoundPlan::Purpose::kAudit) return;
  const double step_m = 3 * query_->surroundings.voxel_m;
  std::vector<Guess> rivals = examined_;
  std::erase_if(rivals, [&](const Guess& guess) {
    return guess.score == Guess::kUnranked || guess.score < best_score_ - kCloseScore ||
           AreNear(guess.T_map_local, *winner * T_local_path_.inverse(), 2 * step_m);
  });
  std::ranges::stable_sort(rivals, std::greater(), &Guess::score);
  rivals.resize(std::min(rivals.size(), kMaxAppeals));
  for (const Guess& rival : rivals) {
    for (const auto& [x, y] : {std::pair(1, 0), {0, 1}, {-1, 0}, {0, -1}}) {
      guesses_.push_back(
          {rival.T_map_local * Eigen::Translation3d(x * step_m, y * step_m, 0), rival.score});
    }
  }
}

absl::StatusOr<double> Round::SweepSquare(SurfelMap& map) {
  const Eigen::Vector3d middle(squares_.back().data());
  squares_.pop_back();
  MapWindow window(&map, middle);
  int near_hint = 0;
  for (const Guess& guess : query_->sweep.Sweep(window, middle, LeastScoreBeside(best_score_))) {
    best_score_ = std::max(best_score_, guess.score);
    guesses_.push_back(guess);
    if (plan_.hint && AreNear(guess.T_map_local, HintedPose(), kMistakenM, kMistakenRad) &&
        ++near_hint <= kMaxNearHint)
      guesses_.back().score = Guess::kUnranked;
  }
  WAYFIX_RETURN_IF_ERROR(window.status());
  std::erase_if(guesses_,
                [&](const Guess& guess) { return guess.score < LeastScoreBeside(best_score_); });
  std::ranges::stable_sort(guesses_, {}, &Guess::score);
  if (guesses_.size() > 2 * kMaxExamined)
    guesses_.erase(guesses_.begin(), guesses_.end() - 2 * kMaxExamined);
  return kSweepMs;
}

absl::StatusOr<double> Round::ExamineGuess(SurfelMap& map) {
  const Guess guess = guesses_.back();
  guesses_.pop_back();
  const double voxel_m = query_->surroundings.voxel_m;
  const auto is_repeat = [&](const Guess& other) {
    return !other.has_height && AreNear(other.T_map_local, guess.T_map_local, 2 * voxel_m);
  };
  if (std::ranges::any_of(examined_, is_repeat)) return 0;
  examined_.push_back(guess);

  const Examiner& examiner = query_->examiner;
  MapWindow window(&map, guess.T_map_local.translation());
  double cost_ms = 0;
  ++losers_in_a_row_;
  for (const Pose& settled : guess.has_height ? std::vector{guess.T_map_local}
                                              : examiner.Settle(window, guess.T_map_local)) {
    cost_ms += kRefineMs;
    const std::optional<Pose> pose = examiner.Refine(window, settled);
    const auto is_known = [&](const Hypothesis& other) {
      return Displacement(other.T_map_local, *pose) < std::min(0.5, 2 * voxel_m);
    };
    if (!pose || std::ranges::any_of(hypotheses_, is_known)) continue;
    cost_ms += kAssessMs;
    Keep(examiner.Assess(window, *pose));
  }
  WAYFIX_RETURN_IF_ERROR(window.status());
  if (losers_in_a_row_ >= kPatience ||
      (examined_.size() >= kRivalsOfHint && !appealed_ && HasHintedWinner())) {
    guesses_.clear();
  }
  if ((examined_.size() >= kMaxExamined || IsHopeless()) && !guesses_.empty() && !appealed_) {
    overflowed_ = true;
    guesses_.clear();
  }
  return cost_ms;
}

void Round::Keep(Hypothesis hypothesis) {
  if (hypotheses_.empty() || !Beats(hypotheses_.front(), hypothesis)) losers_in_a_row_ = 0;
  // Alignment may stop a little short. Two poses that close are one, of which the better stays.
  const auto twin = std::ranges::find_if(hypotheses_, [&](const Hypothesis& other) {
    return Displacement(other.T_map_local, hypothesis.T_map_local) <
           std::min(0.7, 3 * query_->surroundings.voxel_m);
  });
  if (twin != hypotheses_.end()) {
    if (twin->Misfit() <= hypothesis.Misfit()) return;
    hypotheses_.erase(twin);
  }
  const auto place =
      std::ranges::upper_bound(hypotheses_, hypothesis.Misfit(), {}, &Hypothesis::Misfit);
  hypotheses_.insert(place, std::move(hypothesis));
}

bool Round::HasHintedWinner() const {
  if (!plan_.hint) return false;
  const std::optional<Pose> winner = Decide(hypotheses_, T_local_path_, plan_.hint).winner;
  return winner && plan_.hint->FitOf(*winner) != Hint::Fit::kNone;
}

bool Round::IsHopeless() const {
  const auto is_ranked = [](const Guess& guess) { return guess.score != Guess::kUnranked; };
  if (std::ranges::count_if(examined_, is_ranked) < std::ptrdiff_t{kLeastExamined}) return false;
  if (plan_.purpose == RoundPlan::Purpose::kAudit) return examined_.size() >= 2 * kLeastExamined;
  const auto ties = [&](const Hypothesis& other) { return !Beats(hypotheses_.front(), other); };
  return !plan_.thorough && std::ranges::count_if(hypotheses_, ties) > kMaxTies &&
         !HasHintedWinner();
}

const Hypothesis* Round::ConvincingLeader() const {
  if (hypotheses_.empty() || !hypotheses_.front().evidence.IsConvincing()) return nullptr;
  // Among equals, the hinted one leads.
  const auto hinted = std::ranges::find_if(hypotheses_, [&](const Hypothesis& other) {
    return other.evidence.IsConvincing() && IsHinted(other.T_map_local) &&
           !Beats(hypotheses_.front(), other);
  });
  return hinted != hypotheses_.end() ? &*hinted : &hypotheses_.front();
}

bool Round::IsHinted(const Pose& T_map_local) const {
  if (plan_.hint && plan_.hint->FitOf(T_map_local * T_local_path_) != Hint::Fit::kNone) return true;
  // A region wider than a sweep may hold look-alikes that none has seen.
  return plan_.region && plan_.region->radius_m <= query_->sweep.square_m() &&
         (T_map_local.translation() - plan_.region->centre).head<2>().norm() <
             plan_.region->radius_m;
}

Verdict Round::Conclude() const {
  Verdict verdict = Decide(hypotheses_, T_local_path_, plan_.hint);
  if (verdict.places.empty() && at_hint_)
    verdict.doubt = "at the expected pose, " + at_hint_->Describe();
  if (!verdict.winner) return verdict;
  const bool has_unseen_rivals = verdict.has_look_alikes && plan_.everywhere() &&
                                 !swept_everywhere_ &&
                                 !IsHinted(*verdict.winner * T_local_path_.inverse());
  if (overflowed_ || has_unseen_rivals) {
    verdict.winner.reset();
    verdict.doubt = "too many places look alike";
  }
  return verdict;
}

void RoundPlan::Transfer(Archive& archive) {
  archive(views, up, hint, region, purpose, affordable_squares, thorough, earlier_places);
}

void Round::Transfer(Archive& archive) {
  archive(plan_, T_local_path_, stage_, squares_, guesses_, examined_, hypotheses_, at_hint_,
          swept_, swept_everywhere_, best_score_, losers_in_a_row_, sought_twins_, appealed_,
          overflowed_);
  archive.Require(stage_ < Stage::kDone && plan_.views > 0 && swept_.size() <= kMaxSingleSquares,
                  "a round of the search");
  if (archive.reading()) query_.reset();
}

}  // namespace wayfix
