#include "core/odometry/mounting_check.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr double kRecentS = 1.5;
constexpr double kMemoryS = 8;
// A step is compared once it is long enough to stand out from the noise of a narrow LiDAR.
constexpr double kLeastStepS = 0.3;
constexpr double kLeastStepM = 0.7;
constexpr double kLeastTurn = 0.3;
constexpr int32_t kVotesToPass = 4;
constexpr int32_t kVotesToFail = 3;
// A LiDAR that cannot follow the motion alone is given the benefit of the doubt.
constexpr uint32_t kMostSteps = 100;

bool AreAlike(const Pose& a, const Pose& b) {
  const Eigen::Vector3d turn = LogSo3(a.linear());
  return (a.translation() - b.translation()).norm() <
             0.04 + 0.06 * a.translation().norm() + 0.2 * turn.norm() &&
         (turn - LogSo3(b.linear())).norm() < 0.02 + 0.1 * turn.norm();
}

bool DifferInLength(const Pose& a, const Pose& b) {
  const auto [shorter_m, longer_m] = std::minmax({a.translation().norm(), b.translation().norm()});
  return longer_m > kLeastStepM && shorter_m < 0.9 * longer_m;
}

bool OnlyOneMoves(const Pose& a, const Pose& b) {
  const auto [shorter_m, longer_m] = std::minmax({a.translation().norm(), b.translation().norm()});
  return shorter_m < 0.1 * longer_m;
}

double DegreesBetween(const Eigen::Vector3d& a, const Eigen::Vector3d& b) {
  return std::atan2(a.cross(b).norm(), a.dot(b)) * 180 / std::numbers::pi;
}

std::string Contrast(const Pose& step, const Pose& first) {
  const double way_m = step.translation().norm();
  const double first_way_m = first.translation().norm();
  if (std::max(way_m, first_way_m) < kLeastStepM) {
    return absl::StrFormat("the axes that they turn about are %.0f degrees apart",
                           DegreesBetween(LogSo3(step.linear()), LogSo3(first.linear())));
  }
  if (DifferInLength(step, first)) {
    return absl::StrFormat("it moved %.1f m while the other moved %.1f m", way_m, first_way_m);
  }
  return absl::StrFormat("their directions of travel are %.0f degrees apart",
                         DegreesBetween(step.translation(), first.translation()));
}

}  // namespace

MountingCheck::MountingCheck(OdometryConfig merged)
    : config_(std::move(merged)), lidars_(config_.lidars.size()) {
  config_.options = {{"points", "1500"}, {"map_cells", "5000"}, {"remove_moving", "false"}};
  config_.threads = 1;
  config_.keep_retired = config_.estimate_elevation = false;
}

MountingCheck::~MountingCheck() = default;

void MountingCheck::StartOdometry(Lidar& lidar) const {
  lidar.odometry = std::make_unique<Pipeline>(config_, Methods().front().make);
  lidar.odometry->Start().IgnoreError();
}

// Whether a comparison that needs this LiDAR is open, and both of its LiDARs are sending.
bool MountingCheck::IsWanted(size_t lidar, int64_t now_ns) const {
  const auto is_sending = [&](const Lidar& each) {
    return each.stamp_ns && std::abs(ToSeconds(now_ns - *each.stamp_ns)) < kRecentS;
  };
  for (size_t i = 1; i < lidars_.size(); ++i) {
    if ((lidar == 0 || lidar == i) && !lidars_[i].passed && is_sending(lidars_[i])) {
      return is_sending(lidars_[0]);
    }
  }
  return false;
}

void MountingCheck::Review(const Scan& scan, bool poor_match) {
  if (poor_match) poor_match_ns_ = scan.stamp_ns;
  if (scan.points.empty()) return;
  Lidar& lidar = lidars_[scan.lidar];
  lidar.stamp_ns = scan.stamp_ns;
  if (!IsWanted(scan.lidar, scan.stamp_ns)) {
    lidar.odometry.reset();
    lidar.fixes.clear();
    return;
  }
  if (!lidar.odometry) StartOdometry(lidar);
  const absl::StatusOr<Estimate> estimate = lidar.odometry->Process({scan.stamp_ns, scan.points});
  if (!estimate.ok() || estimate->state == TrackingState::kLost ||
      (!lidar.fixes.empty() && estimate->stamp_ns <= lidar.fixes.back().stamp_ns)) {
    lidar.odometry.reset();
    lidar.fixes.clear();
    return;
  }
  if (estimate->state == TrackingState::kInitializing) return;
  lidar.fixes.push_back(
      {estimate->stamp_ns, estimate->T_world_body, estimate->state == TrackingState::kTracking});
  while (ToSeconds(estimate->stamp_ns - lidar.fixes.front().stamp_ns) > kMemoryS) {
    lidar.fixes.pop_front();
  }
  if (scan.lidar != 0) Compare(lidar);
}

// Over the stretch that both have covered, from one of this LiDAR's fixes to another.
void MountingCheck::Compare(Lidar& lidar) {
  const std::deque<Fix>& first = lidars_[0].fixes;
  if (first.size() < 2) return;
  const auto after = [](const std::deque<Fix>& fixes, int64_t stamp_ns) {
    return std::ranges::upper_bound(fixes, stamp_ns, {}, &Fix::stamp_ns);
  };
  const auto from = after(lidar.fixes, first.front().stamp_ns);
  const auto end = after(lidar.fixes, first.back().stamp_ns - 1);
  if (end - from < 2 || ToSeconds(end[-1].stamp_ns - from->stamp_ns) < kLeastStepS) return;
  const auto first_at = [&](int64_t stamp_ns) {
    const auto next = after(first, stamp_ns);
    return Interpolate(
        next[-1].T_world_body, next->T_world_body,
        ToSeconds(stamp_ns - next[-1].stamp_ns) / ToSeconds(next->stamp_ns - next[-1].stamp_ns));
  };
  const Pose step = from->T_world_body.inverse() * end[-1].T_world_body;
  const Pose first_step = first_at(from->stamp_ns).inverse() * first_at(end[-1].stamp_ns);
  const auto is_long = [](const Pose& pose) {
    return pose.translation().norm() > kLeastStepM || LogSo3(pose.linear()).norm() > kLeastTurn;
  };
  if (!is_long(step) && !is_long(first_step)) return;

  const auto is_sure = [](const Fix& fix) { return fix.sure; };
  if (AreAlike(first_step, step)) {
    lidar.votes = std::max(lidar.votes, 0) + 1;
  } else if (DifferInLength(step, first_step) && !OnlyOneMoves(step, first_step) &&
             !(poor_match_ns_ > from->stamp_ns - ToNanoseconds(kRecentS))) {
    // A wrong clock does this, but so does a narrow LiDAR that slides along a plain street. Only
    // the first spoils the merged sweeps.
    lidar.votes = std::min(lidar.votes, 0);
  } else if (std::all_of(from, end, is_sure) &&
             std::all_of(after(first, from->stamp_ns), after(first, end[-1].stamp_ns) + 1,
                         is_sure)) {
    lidar.votes = std::max(std::min(lidar.votes, 0) - 1, -kVotesToFail);
    if (lidar.votes == -kVotesToFail) lidar.objection = Contrast(step, first_step);
  }
  lidar.steps = std::min(lidar.steps + 1, kMostSteps);
  // A wrong clock looks right at a steady speed, so an objection takes longer to lift.
  lidar.passed = lidar.objection.empty() ? lidar.votes >= kVotesToPass || lidar.steps == kMostSteps
                                         : std::cmp_greater_equal(lidar.votes, kMostSteps);
  if (lidar.passed) lidar.objection.clear();
  lidar.fixes.erase(lidar.fixes.cbegin(), end - 1);
}

std::optional<std::string> MountingCheck::Objection(size_t lidar) const {
  const std::string& objection = lidars_[lidar].objection;
  return objection.empty() ? std::nullopt : std::optional(objection);
}

void MountingCheck::Fix::Transfer(Archive& archive) {
  archive(stamp_ns, T_world_body, sure);
  archive.Require(IsValidStamp(stamp_ns), "stamp");
}

void MountingCheck::Transfer(Archive& archive) {
  archive(poor_match_ns_);
  for (Lidar& lidar : lidars_) {
    std::string state;
    if (!archive.reading() && lidar.odometry) {
      Archive writer(&state);
      lidar.odometry->Store(writer);
    }
    archive(lidar.stamp_ns, state, lidar.fixes, lidar.votes, lidar.steps, lidar.passed,
            lidar.objection);
    archive.Require(IsValidStamp(lidar.stamp_ns.value_or(0)) && lidar.votes >= -kVotesToFail &&
                        std::cmp_less_equal(lidar.votes, kMostSteps) &&
                        std::ranges::is_sorted(lidar.fixes, {}, &Fix::stamp_ns),
                    "mounting check");
    if (!archive.reading() || state.empty()) continue;
    StartOdometry(lidar);
    archive.Require(lidar.odometry->Load(state).ok(), "mounting check");
  }
}

}  // namespace wayfix
