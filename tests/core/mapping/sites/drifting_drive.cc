#include "tests/core/mapping/sites/drifting_drive.h"

#include <algorithm>

#include "client/simulator/random.h"
#include "client/simulator/ray_caster.h"
#include "core/mapping/submap_builder.h"

namespace wayfix {
namespace {

constexpr int64_t kStartNs = 1'700'000'000'000'000'000;
constexpr int64_t kPeriodNs = 100'000'000;
constexpr int kBeams = 24;
constexpr int kFirings = 125;

}  // namespace

DriftingDrive::DriftingDrive(const Site& site, const std::vector<Eigen::Vector3d>& corners,
                             const Drift& drift)
    : site(site) {
  for (size_t leg = 0; leg + 1 < corners.size(); ++leg) {
    const Eigen::Vector3d way = corners[leg + 1] - corners[leg];
    const Eigen::Matrix3d heading = ExpSo3({0, 0, std::atan2(way.y(), way.x())});
    const int steps = static_cast<int>(std::ceil(way.norm() / site.step_m));
    for (int step = 0; step < steps; ++step) {
      truth.push_back({kStartNs + kPeriodNs * std::ssize(truth),
                       MakePose(heading, corners[leg] + way * step / steps)});
    }
  }
  const Pose error =
      MakePose(ExpSo3({0, 0, drift.yaw_rad * site.step_m}), {0, 0, drift.climb_m * site.step_m});
  Pose pose = truth.front().pose;
  for (size_t i = 0; i < truth.size(); ++i) {
    if (i > 0) pose = Orthonormalized(pose * truth[i - 1].pose.inverse() * truth[i].pose * error);
    estimates.push_back(
        {.stamp_ns = truth[i].stamp_ns, .T_world_body = pose, .state = TrackingState::kTracking});
  }
}

Cloud DriftingDrive::ScanAt(size_t index) const {
  const Pose& pose = truth[index].pose;
  const double time_s = 1e-9 * kPeriodNs * static_cast<double>(index);
  const simulation::RayCaster caster(
      site.world, {pose.translation().head<2>(), 0, time_s, time_s, site.range_m});
  simulation::Random random(1, index);
  Cloud scan;
  for (int firing = 0; firing < kFirings; ++firing) {
    for (int beam = 0; beam < kBeams; ++beam) {
      const double azimuth =
          M_PI / 180 * site.half_view_deg * (2 * (firing + random.Uniform(0, 1)) / kFirings - 1);
      const double elevation =
          M_PI / 180 *
          std::lerp(site.lowest_beam_deg, site.highest_beam_deg, beam / (kBeams - 1.0));
      const Eigen::Vector3d ray(std::cos(elevation) * std::cos(azimuth),
                                std::cos(elevation) * std::sin(azimuth), std::sin(elevation));
      if (const auto hit = caster.Cast(pose.translation(), pose.linear() * ray, time_s)) {
        scan.Add(((hit->range_m + 0.01 * random.Bell()) * ray).cast<float>());
        scan.intensity.push_back(static_cast<float>(100 * hit->reflectivity));
      }
    }
  }
  return scan;
}

std::vector<Submap> DriftingDrive::BuildSubmaps() const {
  SubmapBuilder builder;
  std::vector<Submap> submaps;
  for (size_t i = 0; i < estimates.size(); ++i) {
    if (auto submap = builder.Add(estimates[i], ScanAt(i))) submaps.push_back(*std::move(submap));
  }
  submaps.push_back(builder.Break().value());
  return submaps;
}

Trajectory DriftingDrive::OdometryPoses() const {
  Trajectory poses;
  for (const Estimate& each : estimates) poses.push_back({each.stamp_ns, each.T_world_body});
  return poses;
}

std::vector<Eigen::Vector3d> Through(const std::vector<Eigen::Vector2d>& crossings) {
  std::vector<Eigen::Vector3d> route;
  route.reserve(crossings.size());
  for (const Eigen::Vector2d& at : crossings)
    route.emplace_back(kBlockM * at.x(), kBlockM * at.y(), 1.8);
  return route;
}

void Lose(DriftingDrive& drive, size_t first) {
  const Pose jump = MakePose(ExpSo3({0, 0, 1}), {30, -50, 2});
  for (size_t i = first; i < drive.estimates.size(); ++i) {
    drive.estimates[i].state = TrackingState::kLost;
    drive.estimates[i].T_world_body = jump * drive.estimates[i].T_world_body;
  }
}

LoopCloser Close(const std::vector<Submap>& submaps) {
  LoopCloser closer;
  for (const Submap& submap : submaps) closer.Add(submap);
  return closer;
}

double SeamError(const std::vector<PosePair>& pairs) {
  std::vector<double> along_m(pairs.size());
  double sum = 0;
  size_t count = 0;
  for (size_t j = 1; j < pairs.size(); ++j) {
    const Eigen::Vector3d position = pairs[j].truth.translation();
    along_m[j] = along_m[j - 1] + (position - pairs[j - 1].truth.translation()).norm();
    for (size_t i = 0; along_m[j] - along_m[i] > 40; ++i) {
      if ((position - pairs[i].truth.translation()).squaredNorm() > 4) continue;
      sum += (pairs[i].estimate.inverse() * pairs[j].estimate.translation() -
              pairs[i].truth.inverse() * position)
                 .squaredNorm();
      ++count;
    }
  }
  return count == 0 ? 0 : std::sqrt(sum / static_cast<double>(count));
}

double ClosureError(const Closure& closure, const std::vector<Submap>& submaps,
                    const Trajectory& truth) {
  const auto in_submap = [](const Submap& submap, int64_t stamp_ns) {
    const auto at = std::ranges::find(submap.poses, stamp_ns, &StampedPose::stamp_ns);
    return submap.T_world_submap().inverse() * at->pose;
  };
  const Pose earlier = in_submap(submaps[closure.earlier], closure.earlier_stamp_ns);
  const Pose later =
      closure.T_earlier_later * in_submap(submaps[closure.later], closure.later_stamp_ns);
  const std::vector<PosePair> ends =
      PairByStamp(truth, {{closure.earlier_stamp_ns, earlier}, {closure.later_stamp_ns, later}})
          .value();
  return (earlier.inverse() * later.translation() -
          ends[0].truth.inverse() * ends[1].truth.translation())
      .norm();
}

}  // namespace wayfix
