#include "core/evaluation/trajectory.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "core/base/status.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr int64_t kSlackNs = 1'000'000;

absl::Status CheckLength(const Trajectory& poses, const char* name) {
  if (poses.size() >= 2) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrFormat("the %s has fewer than two poses", name));
}

absl::Status CheckOrder(const Trajectory& poses, const char* name) {
  WAYFIX_RETURN_IF_ERROR(CheckLength(poses, name));
  const auto back = std::ranges::is_sorted_until(poses, {}, &StampedPose::stamp_ns);
  if (back == poses.end()) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrFormat("the %s's stamps go back at pose %d", name, back - poses.begin() + 1));
}

Pose PoseAt(const Trajectory& poses, int64_t stamp_ns) {
  const auto after = std::ranges::upper_bound(poses, stamp_ns, {}, &StampedPose::stamp_ns);
  if (after == poses.begin()) return poses.front().pose;
  if (after == poses.end()) return poses.back().pose;
  const StampedPose& before = after[-1];
  return Interpolate(
      before.pose, after->pose,
      ToSeconds(stamp_ns - before.stamp_ns) / ToSeconds(after->stamp_ns - before.stamp_ns));
}

}  // namespace

absl::StatusOr<std::vector<PosePair>> PairByStamp(const Trajectory& truth,
                                                  const Trajectory& estimate) {
  WAYFIX_RETURN_IF_ERROR(CheckOrder(truth, "truth"));
  WAYFIX_RETURN_IF_ERROR(CheckOrder(estimate, "estimate"));
  std::vector<PosePair> pairs;
  for (const auto& [stamp_ns, pose] : estimate) {
    if (stamp_ns < truth.front().stamp_ns - kSlackNs) continue;
    if (stamp_ns > truth.back().stamp_ns + kSlackNs) break;
    pairs.push_back({PoseAt(truth, stamp_ns), pose});
  }
  if (pairs.size() >= 2) return pairs;
  return absl::InvalidArgumentError(
      absl::StrFormat("the two do not overlap in time: the truth covers %.3f to %.3f s, the "
                      "estimate %.3f to %.3f s",
                      ToSeconds(truth.front().stamp_ns), ToSeconds(truth.back().stamp_ns),
                      ToSeconds(estimate.front().stamp_ns), ToSeconds(estimate.back().stamp_ns)));
}

absl::StatusOr<std::vector<PosePair>> PairByIndex(const Trajectory& truth,
                                                  const Trajectory& estimate) {
  WAYFIX_RETURN_IF_ERROR(CheckLength(truth, "truth"));
  if (truth.size() != estimate.size()) {
    return absl::InvalidArgumentError(
        absl::StrFormat("without stamps, poses are paired row by row, but the truth has %d and "
                        "the estimate %d",
                        truth.size(), estimate.size()));
  }
  std::vector<PosePair> pairs(truth.size());
  for (size_t i = 0; i < pairs.size(); ++i) pairs[i] = {truth[i].pose, estimate[i].pose};
  return pairs;
}

}  // namespace wayfix
