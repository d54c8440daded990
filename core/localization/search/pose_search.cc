#include "core/localization/search/pose_search.h"

#include "core/base/archive.h"

namespace wayfix {
namespace {

constexpr size_t kMaxViews = 32;
constexpr double kViewSpacingVoxels = 4;
// A sensor that stands still or turns on the spot may yet see something new with each scan.
constexpr uint32_t kViewsPerPlace = 4;
constexpr uint32_t kRoundsPerThorough = 10;

}  // namespace

bool PoseSearch::WantsView(const Eigen::Vector3d& viewpoint) const {
  if (views_added_ < kViewsPerPlace || (!round_ && scans_ > 0 && credit_ms_ >= 0)) return true;
  return (viewpoint - views_.back().viewpoint).norm() >= kViewSpacingVoxels * views_.back().voxel_m;
}

void PoseSearch::AddView(View view) {
  const bool has_moved =
      views_.empty() || (view.viewpoint - views_.back().viewpoint).norm() >= view.voxel_m;
  views_here_ = has_moved ? 1 : views_here_ + 1;
  ++views_added_;
  views_.push_back(std::move(view));
  // Those of the round stay until it ends.
  const size_t in_use = round_ ? round_->plan().views : 0;
  if (views_here_ > kViewsPerPlace && views_.size() > in_use + kViewsPerPlace) {
    views_.erase(views_.end() - kViewsPerPlace - 1);
  } else if (views_.size() > in_use + kMaxViews) {
    views_.erase(views_.begin() + static_cast<ptrdiff_t>(in_use));
  }
}

absl::StatusOr<std::optional<Verdict>> PoseSearch::Advance(SurfelMap& map, RoundPlan plan,
                                                           double budget_ms) {
  ++scans_;
  credit_ms_ = std::min(credit_ms_, 0.0) + budget_ms;
  if (views_.empty() || credit_ms_ <= 0) return std::nullopt;
  if (!round_) {
    if (views_.size() > kMaxViews) views_.erase(views_.begin(), views_.end() - kMaxViews);
    plan.views = views_.size();
    // A sweep of the whole map waits until cheaper rounds have failed for about half as long.
    plan.affordable_squares = static_cast<uint32_t>(std::min(spent_ms_, 1e9));
    plan.thorough = ++rounds_ % kRoundsPerThorough == 0;
    round_.emplace(plan);
    round_start_ = scans_;
  }
  while (credit_ms_ > 0 && !round_->done()) {
    const absl::StatusOr<double> cost_ms = round_->Step(map, views_);
    if (!cost_ms.ok()) {
      round_.reset();
      credit_ms_ = -10 * budget_ms;
      return cost_ms.status();
    }
    credit_ms_ -= *cost_ms;
    spent_ms_ += *cost_ms;
  }
  if (!round_->done()) return std::nullopt;
  if (round_->swept_everywhere()) spent_ms_ = 0;
  // Odometry deskews its first scan before it knows the speed.
  if (views_added_ == views_.size() && round_->plan().views == 1) views_.erase(views_.begin());
  Verdict verdict = round_->Conclude();
  verdict.scans = scans_ - round_start_;
  round_.reset();
  return verdict;
}

void PoseSearch::Transfer(Archive& archive) {
  archive(views_, views_here_, views_added_, round_, credit_ms_, spent_ms_, scans_, rounds_,
          round_start_);
  archive.Require((!round_ || round_->plan().views <= views_.size()) && spent_ms_ >= 0,
                  "the search");
}

}  // namespace wayfix
