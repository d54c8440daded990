// Fleet::GetTrajectory.

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "core/base/status.h"
#include "proto/convert.h"
#include "proto/rig_convert.h"
#include "server/fleet/fleet.h"
#include "server/fleet/pages.h"
#include "server/sessions/sessions.h"

namespace wayfix {
namespace {

v1::TrajectoryPoint ToPoint(const v1::ScanResult& result) {
  const v1::Estimate& estimate = result.estimate();
  v1::TrajectoryPoint point;
  point.set_sequence(result.sequence());
  point.set_stamp_ns(estimate.stamp_ns());
  *point.mutable_pose() = estimate.pose();
  if (estimate.localization().has_map_pose()) {
    *point.mutable_map_pose() = estimate.localization().map_pose();
  }
  point.set_state(estimate.state());
  if (estimate.has_twist()) point.set_speed_mps(FromProto(estimate.twist().linear()).norm());
  if (estimate.has_match()) point.set_inlier_ratio(estimate.match().inlier_ratio());
  point.set_latency_s(result.timing().latency_s());
  if (estimate.has_earth()) *point.mutable_earth() = estimate.earth();
  return point;
}

// A token names its session and the number of closures, so that pages which do not fit each other
// are never joined.
struct TrajectoryToken {
  std::string session_id;
  uint64_t after = 0;
  uint32_t closures = 0;

  std::string ToText() const {
    return absl::StrCat(session_id, "-", after, closures > 0 ? absl::StrCat("-", closures) : "");
  }
};

absl::StatusOr<TrajectoryToken> ParseTrajectoryToken(const std::string& text) {
  const std::vector<std::string> parts = absl::StrSplit(text, absl::MaxSplits('-', 2));
  TrajectoryToken token{parts[0]};
  if (parts.size() < 2 || !absl::SimpleAtoi(parts[1], &token.after)) return BadPageToken();
  if (parts.size() > 2 && !absl::SimpleAtoi(parts[2], &token.closures)) return BadPageToken();
  return token;
}

// `resets` is the drive's count of them.
void Correct(const ClosedPoses& closed, uint32_t resets, v1::TrajectoryPoint& point) {
  if (const auto found = closed.poses.find(point.sequence()); found != closed.poses.end()) {
    *point.mutable_pose() = ToProto(found->second);
  } else if (point.sequence() > closed.last_sequence && resets == closed.last_segment &&
             closed.T_closed_odometry) {
    *point.mutable_pose() = ToProto(
        Pose(*closed.T_closed_odometry * FromProto(point.pose()).value_or(Pose::Identity())));
  }
}

// Call after Correct. A pose that odometry did not trust has no place.
void Place(const ClosedPoses& closed, v1::TrajectoryPoint& point) {
  const auto segment = closed.placements.lower_bound(point.sequence());
  if (segment == closed.placements.end() || !segment->second) return;
  point.clear_earth();
  const absl::StatusOr<Pose> pose = FromProto(point.pose());
  if (!pose.ok() || point.state() == v1::TRACKING_STATE_LOST) return;
  *point.mutable_earth() = ToProto(PoseOnEarth(*segment->second, *pose));
  point.mutable_earth()->set_source(v1::EARTH_SOURCE_GNSS);
}

}  // namespace

absl::StatusOr<v1::GetTrajectoryResponse> Fleet::GetTrajectory(
    const Caller& caller, const v1::GetTrajectoryRequest& request) {
  WAYFIX_RETURN_IF_ERROR(caller.MayRead(request.vehicle_id()));
  WAYFIX_ASSIGN_OR_RETURN(const int page_size, PageSize(request.page_size(), 1000, 10000));
  WAYFIX_ASSIGN_OR_RETURN(const SessionView view,
                          sessions_->directory().Find(request.vehicle_id(), request.drive()));
  const v1::Session& summary = *view.summary;
  const bool is_first = request.page_token().empty();
  TrajectoryToken token{summary.session_id(), request.after_sequence()};
  if (!is_first) {
    WAYFIX_ASSIGN_OR_RETURN(token, ParseTrajectoryToken(request.page_token()));
  }
  if (token.session_id != summary.session_id()) {
    return absl::AbortedError("the vehicle has begun a new session since the previous page");
  }

  WAYFIX_ASSIGN_OR_RETURN(std::vector<v1::ScanResult> results,
                          sessions_->directory().ReadResults(view, token.after, page_size + 1));
  const bool is_last = std::ssize(results) <= page_size;
  if (!is_last) results.pop_back();
  v1::GetTrajectoryResponse page;
  for (const v1::ScanResult& result : results) {
    if (result.has_estimate()) *page.add_points() = ToPoint(result);
  }

  if (request.closed()) {
    WAYFIX_ASSIGN_OR_RETURN(const ClosedDrive drive, sessions_->commands().ReadClosedDrive(
                                                         request.vehicle_id(), summary.drive()));
    const ClosedPoses closed = drive.closer.Poses();
    if (is_first) token.closures = closed.closing.closures();
    if (token.closures != closed.closing.closures()) {
      return absl::AbortedError("a loop has been closed since the previous page: begin again");
    }
    *page.mutable_closing() = closed.closing;
    page.mutable_closing()->set_unavailable(drive.unavailable);
    for (v1::TrajectoryPoint& point : *page.mutable_points()) {
      Correct(closed, summary.resets(), point);
      Place(closed, point);
    }
  }
  if (is_last) return page;
  token.after = results.back().sequence();
  page.set_next_page_token(token.ToText());
  return page;
}

}  // namespace wayfix
