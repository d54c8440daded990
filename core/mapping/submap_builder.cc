#include "core/mapping/submap_builder.h"

#include <algorithm>

#include "core/base/archive.h"
#include "core/geometry/rigid.h"
#include "core/mapping/submap_codec.h"
#include "core/scan/voxel_filter.h"
#include "core/warns.h"

namespace wayfix {
namespace {

// Gives voxels of 0.5 m in streets, 0.25 m on a campus and 0.2 m between racks.
constexpr double kVoxelsInRange = 60;
constexpr double kRangeQuantile = 0.75;
// A submap ends this many voxels from its start. Shorter ones overlap more, and cost more to store.
constexpr double kLengthVoxels = 80;
static_assert(kLengthVoxels < VoxelSums::kMaxTravel);
// These end a submap in which the vehicle circles or stands.
constexpr double kMaxPathVoxels = 2 * kLengthVoxels;
constexpr size_t kMaxPoses = 1000;
// A sensor that stands adds nothing after this many scans, which a rosette needs to fill its view.
constexpr uint32_t kScansFromOneViewpoint = 10;
constexpr size_t kMaxScanPoints = 3000;
constexpr double kNewViewRad = 0.1;
// After this long a path without a measured pose, points no longer line up with those before.
constexpr double kMaxBlindVoxels = 10;
// Odometry that is lost cannot report another loss. It shows as this many rejected scans in a row.
constexpr uint32_t kBlindScansToLose = 4;
constexpr uint32_t kMaxBlindScans = 1000;  // Counting stops here.
// The share of a step that may be wrong where it was predicted. It is generous, because the errors
// of consecutive submaps point the same way, while the pose graph takes them as independent.
constexpr double kPredictedSlip = 0.5;
constexpr double kPoorMatchSlip = 0.05;
constexpr double kWheelSlip = 0.02;
constexpr double kBlindRadPerVoxel = 0.005;  // A turn that was missed altogether.

double AngleOf(const Pose& step) { return LogSo3(step.linear()).norm(); }

}  // namespace

SubmapBuilder::SubmapBuilder(const Pose& T_body_sensor)
    : open_{.sensor_in_body = T_body_sensor.translation()} {}

std::optional<Submap> SubmapBuilder::Add(const Estimate& estimate, const Cloud& scan) {
  const Pose& T_world_body = estimate.T_world_body;
  std::optional<Submap> finished;
  if (const std::optional<Submap::Link> link = Cut(estimate)) {
    finished = Finish(*link);
    if (link != Submap::Link::kOdometry) T_world_previous_.reset();  // The pose may have jumped.
  }
  if (open_.poses.empty()) open_.origin = T_world_body.translation();
  open_.lost = estimate.state == TrackingState::kLost;
  open_.poses.push_back({estimate.stamp_ns, T_world_body});
  // With several LiDARs, the poses between two merged sweeps are predicted, and nothing slips.
  const bool between_sweeps = estimate.predicted && blind_scans_ < 2 * estimate.lidars.size();
  if (!between_sweeps) {
    if (T_world_previous_) AddSlip(estimate);
    T_world_previous_ = T_world_body;
  }
  if (!estimate.predicted) blind_m_ = 0;
  blind_scans_ = estimate.predicted ? std::min(blind_scans_, kMaxBlindScans) + 1 : 0;

  // While the world frame is being levelled, it turns under the points.
  const bool levelling = estimate.state == TrackingState::kInitializing;
  if (!estimate.predicted && !levelling && !scan.empty()) AddPoints(T_world_body, scan);
  return finished;
}

void SubmapBuilder::AddFixes(std::span<const PairedFix> fixes) {
  if (!open_.poses.empty()) open_.fixes.insert(open_.fixes.end(), fixes.begin(), fixes.end());
}

std::optional<Submap::Link> SubmapBuilder::Cut(const Estimate& estimate) const {
  if (open_.poses.empty()) return std::nullopt;
  const bool lost = estimate.state == TrackingState::kLost;
  if (lost != open_.lost) return lost ? Submap::Link::kUnknown : Submap::Link::kRecovered;
  if (lost && !estimate.predicted &&
      blind_scans_ >= kBlindScansToLose * std::max<size_t>(estimate.lidars.size(), 1)) {
    return Submap::Link::kUnknown;
  }

  const double away_m = (estimate.T_world_body.translation() - open_.origin).norm();
  if (away_m > kLengthVoxels * open_.voxel_m || path_m_ > kMaxPathVoxels * open_.voxel_m ||
      open_.poses.size() >= kMaxPoses ||
      (!estimate.predicted && blind_m_ > kMaxBlindVoxels * open_.voxel_m)) {
    return Submap::Link::kOdometry;
  }
  return std::nullopt;
}

void SubmapBuilder::AddSlip(const Estimate& estimate) {
  const Pose step = T_world_previous_->inverse() * estimate.T_world_body;
  const double step_m = step.translation().norm();
  const Eigen::Vector3d turn = LogSo3(step.linear());
  path_m_ += step_m;
  const bool poor = Warns(estimate, WarningCode::kPoorMatch);
  if (estimate.predicted || poor) {
    const double share = estimate.predicted ? kPredictedSlip : kPoorMatchSlip;
    open_.slip_m.diagonal().array() += share * step_m;
  }
  if (estimate.predicted) {
    open_.slip_rad += kPredictedSlip * turn.norm() + kBlindRadPerVoxel * step_m / open_.voxel_m;
    blind_m_ += step_m;
  }
  for (const Vector6d& weak : estimate.weak_directions) {
    const Eigen::Vector3d along = estimate.T_world_body.linear() * weak.head<3>();
    open_.slip_m +=
        (estimate.wheels_fused ? kWheelSlip : kPredictedSlip) * step_m * along * along.transpose();
    open_.slip_rad += kPoorMatchSlip * std::abs(weak.tail<3>().dot(turn));
  }
}

void SubmapBuilder::AddPoints(const Pose& T_world_body, const Cloud& scan) {
  const Pose moved = T_world_viewpoint_.value_or(T_world_body).inverse() * T_world_body;
  if (!T_world_viewpoint_ || moved.translation().norm() > open_.voxel_m ||
      AngleOf(moved) > kNewViewRad) {
    T_world_viewpoint_ = T_world_body;
    scans_from_viewpoint_ = 0;
  }
  if (scans_from_viewpoint_ >= kScansFromOneViewpoint) return;
  ++scans_from_viewpoint_;

  if (scans_ % 8 == 0) {  // The scale changes slowly, and a quantile costs as much as the rest.
    const double range_m = RangeQuantile(scan, kRangeQuantile);
    if (std::isfinite(range_m)) range_m_ += (range_m_ > 0 ? 0.25 : 1) * (range_m - range_m_);
  }
  if (scans_++ == 0) {
    open_.voxel_m =
        std::clamp(range_m_ / kVoxelsInRange, kFinestSubmapVoxelM, kCoarsestSubmapVoxelM);
  }
  const Eigen::Affine3d grid_from_body =
      Eigen::Scaling(1 / open_.voxel_m) * (open_.T_world_submap().inverse() * T_world_body);
  if (grid_from_body.translation().norm() > VoxelSums::kMaxTravel) return;
  const size_t stride = (scan.size() - 1) / kMaxScanPoints + 1;
  sums_.Add(scan, scans_ % stride, stride, grid_from_body.cast<float>());
  moving_.Watch(scan, grid_from_body.cast<float>(), open_.sensor_in_body.cast<float>());
}

std::optional<Submap> SubmapBuilder::Unfinished() const {
  if (open_.poses.empty()) return std::nullopt;
  Submap submap = open_;
  const Eigen::Vector3d middle =
      (open_.poses.back().pose.translation() - open_.origin) / (2 * open_.voxel_m);
  const Eigen::Vector3d voxel =
      middle.array().round().min(VoxelSums::kMaxTravel).max(-VoxelSums::kMaxTravel);
  submap.origin += voxel * open_.voxel_m;
  sums_.Quantise(voxel.cast<int>(), moving_, submap);
  return submap;
}

std::optional<Submap> SubmapBuilder::Finish(Submap::Link next_link) {
  std::optional<Submap> finished = Unfinished();
  open_ = {.link = next_link, .sensor_in_body = open_.sensor_in_body, .voxel_m = open_.voxel_m};
  sums_.Clear();
  moving_ = {};
  path_m_ = 0;
  scans_ = 0;
  return finished;
}

std::optional<Submap> SubmapBuilder::Break() {
  std::optional<Submap> finished = Finish(Submap::Link::kUnknown);
  open_.voxel_m = kCoarsestSubmapVoxelM;
  range_m_ = blind_m_ = 0;
  blind_scans_ = scans_from_viewpoint_ = 0;
  T_world_previous_.reset();
  T_world_viewpoint_.reset();
  return finished;
}

void SubmapBuilder::Transfer(Archive& archive) {
  archive.BeginState("submap builder", /*newest_version=*/2);
  TransferSubmapHeader(archive, open_);
  archive(sums_, moving_, path_m_, scans_, range_m_, T_world_previous_, blind_m_, blind_scans_,
          T_world_viewpoint_, scans_from_viewpoint_);
  if (!archive.reading()) return;
  archive.Require(range_m_ >= 0 && std::isfinite(range_m_ + path_m_ + blind_m_) &&
                      IsRigid(T_world_previous_.value_or(Pose::Identity())) &&
                      IsRigid(T_world_viewpoint_.value_or(Pose::Identity())),
                  "state of the submap builder");
}

}  // namespace wayfix
