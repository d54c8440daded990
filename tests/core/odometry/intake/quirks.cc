#include "tests/core/odometry/intake/quirks.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <random>
#include <set>

#include "core/base/time.h"
#include "proto/codec/point_codec.h"

namespace wayfix {
namespace {

constexpr float kDegree = std::numbers::pi_v<float> / 180;

void SetPoint(Cloud& cloud, size_t i, const Eigen::Vector3f& point) {
  cloud.x[i] = point.x();
  cloud.y[i] = point.y();
  cloud.z[i] = point.z();
}

Cloud Keep(const Cloud& cloud, const std::function<bool(uint32_t)>& keep) {
  std::vector<uint32_t> kept;
  for (uint32_t i = 0; i < cloud.size(); ++i) {
    if (keep(i)) kept.push_back(i);
  }
  return Select(cloud, kept);
}

// Adds a miss in each square degree above the horizon that has no point.
void AddSky(Cloud& cloud, float reach_m) {
  std::set<std::pair<int, int>> seen;
  std::map<int, float> offsets;
  for (size_t i = 0; i < cloud.size(); ++i) {
    const Eigen::Vector3f ray = cloud.point(i).normalized();
    const int azimuth = std::floor(std::atan2(ray.y(), ray.x()) / kDegree);
    seen.emplace(azimuth, std::floor(std::asin(ray.z()) / kDegree));
    offsets[azimuth] = cloud.offset_s[i];
  }
  for (const auto& [azimuth, offset_s] : offsets) {
    for (int elevation = 0; elevation < 15; ++elevation) {
      if (seen.contains({azimuth, elevation})) continue;
      const float around = (azimuth + 0.5F) * kDegree;
      const float up = (elevation + 0.5F) * kDegree;
      cloud.Add(reach_m * Eigen::Vector3f(std::cos(up) * std::cos(around),
                                          std::cos(up) * std::sin(around), std::sin(up)));
      cloud.intensity.push_back(0);
      cloud.offset_s.push_back(offset_s);
    }
  }
}

// Deals the samples out again: each scan gets those up to the end of its sweep, and the next burst.
void DealImu(const std::vector<ImuSample>& samples, Drive& drive) {
  const int64_t period_ns = drive.steps[1].scan.stamp_ns - drive.steps[0].scan.stamp_ns;
  size_t next = 0;
  for (Drive::Step& step : drive.steps) {
    step.imu.clear();
    while (next < samples.size() &&
           (next == 0 || samples[next - 1].stamp_ns <= step.scan.stamp_ns + period_ns ||
            samples[next].stamp_ns - samples[next - 1].stamp_ns < 500'000)) {
      step.imu.push_back(samples[next++]);
    }
  }
}

std::vector<ImuSample> AllImu(const Drive& drive) {
  std::vector<ImuSample> samples;
  for (const Drive::Step& step : drive.steps) {
    samples.insert(samples.end(), step.imu.begin(), step.imu.end());
  }
  return samples;
}

}  // namespace

SimulationConfig FromRest(std::string_view preset, double duration_s) {
  const double resolution = preset == "narrow" ? 1 : (preset == "town" ? 0.4 : 0.7);
  SimulationConfig config = Scene(preset, duration_s, resolution, /*seed=*/3);
  config.rest_s = 0.3;
  return config;
}

Drive WithPoints(Drive drive,
                 const std::function<Eigen::Vector3f(const Eigen::Vector3f&, size_t)>& change) {
  for (size_t scan = 0; scan < drive.steps.size(); ++scan) {
    Cloud& cloud = drive.steps[scan].scan.points;
    for (size_t i = 0; i < cloud.size(); ++i) SetPoint(cloud, i, change(cloud.point(i), scan));
  }
  return drive;
}

Drive KeepPoints(Drive drive, const std::function<bool(const Eigen::Vector3f&)>& keep) {
  for (Drive::Step& step : drive.steps) {
    Cloud& cloud = step.scan.points;
    cloud = Keep(cloud, [&](uint32_t i) { return keep(cloud.point(i)); });
  }
  return drive;
}

Drive Scaled(Drive drive, float factor) {
  return WithPoints(std::move(drive), [=](const Eigen::Vector3f& point, size_t) {
    return Eigen::Vector3f(factor * point);
  });
}

Drive WithMisses(Drive drive, float reach_m, bool sky) {
  drive = WithPoints(std::move(drive), [=](const Eigen::Vector3f& point, size_t) {
    return Eigen::Vector3f(point * std::min(1.0F, reach_m / point.norm()));
  });
  if (!sky) return drive;
  for (Drive::Step& step : drive.steps) AddSky(step.scan.points, reach_m);
  return drive;
}

Drive SplitSweeps(const Drive& drive, int parts) {
  const int64_t part_ns = (drive.steps[1].scan.stamp_ns - drive.steps[0].scan.stamp_ns) / parts;
  Drive split{.truth = drive.truth};
  for (const Drive::Step& step : drive.steps) {
    const Cloud& whole = step.scan.points;
    for (int part = 0; part < parts; ++part) {
      Cloud cloud = Keep(whole, [&](uint32_t i) {
        return std::min<int>(ToNanoseconds(whole.offset_s[i]) / part_ns, parts - 1) == part;
      });
      for (float& offset_s : cloud.offset_s) offset_s -= ToSeconds(part * part_ns);
      split.steps.push_back({.scan = {step.scan.stamp_ns + part * part_ns, std::move(cloud)}});
    }
  }
  DealImu(AllImu(drive), split);
  return split;
}

Drive WithImuBursts(Drive drive, int burst, int64_t apart_ns, int64_t delay_ns) {
  std::vector<ImuSample> samples = AllImu(drive);
  std::mt19937 random(1);
  for (size_t first = 0; first < samples.size(); first += burst) {
    const size_t end = std::min(first + burst, samples.size());
    const int64_t arrival_ns = samples[end - 1].stamp_ns + random() % (delay_ns + 1);
    for (size_t i = first; i < end; ++i) samples[i].stamp_ns = arrival_ns + (i - first) * apart_ns;
  }
  DealImu(samples, drive);
  return drive;
}

Drive InWorldFrame(Drive drive, const SimulationConfig& config, const Eigen::Vector3f& offset) {
  const Simulator simulator = Simulator::Create(config).value();
  const Pose T_first_world = drive.truth.front().pose.inverse();
  for (Drive::Step& step : drive.steps) {
    Cloud& cloud = step.scan.points;
    std::map<int64_t, Eigen::Isometry3f> poses;  // By half a millisecond.
    for (size_t i = 0; i < cloud.size(); ++i) {
      const int64_t tick = cloud.offset_s.empty() ? 0 : std::lround(2000 * cloud.offset_s[i]);
      const auto [entry, fresh] = poses.try_emplace(tick);
      if (fresh) {
        const Pose T_world_sensor = simulator.T_world_sensor(step.scan.stamp_ns + 500'000 * tick);
        entry->second = (T_first_world * T_world_sensor).cast<float>();
      }
      SetPoint(cloud, i, entry->second * cloud.point(i) + offset);
    }
  }
  return drive;
}

Drive WithLorries(Drive drive) {
  return WithPoints(std::move(drive), [](const Eigen::Vector3f& point, size_t scan) {
    const float gone_m = 0.01F * static_cast<float>(scan * scan);
    float share = 1;  // Of the ray, up to what it meets first.
    for (const Eigen::Array2f& at : {Eigen::Array2f(9, 0), {5, 3}, {2, -3}}) {
      const Eigen::Array3f centre(at[0] + gone_m, at[1], 0.2F);
      const Eigen::Array3f half(6, 1.2F, 1.7F);
      const Eigen::Array3f low = (centre - half) / point.array();
      const Eigen::Array3f high = (centre + half) / point.array();
      const float enters = low.min(high).maxCoeff();
      if (enters > 0 && enters < low.max(high).minCoeff()) share = std::min(share, enters);
    }
    return Eigen::Vector3f(share * point);
  });
}

Drive ThroughUplink(Drive drive) {
  for (Drive::Step& step : drive.steps) {
    const auto chunks = EncodeScan(std::exchange(step.scan.points, {}), PointEncoding::kCompact);
    for (const std::string& chunk : chunks.value()) {
      if (!DecodeChunk(chunk, PointEncoding::kCompact, {}, step.scan.points).ok()) {
        throw std::runtime_error("a chunk does not decode");
      }
    }
  }
  return drive;
}

double FurthestWhileTracking(const Drive& drive, const std::vector<Estimate>& estimates) {
  double furthest_m = 0;
  for (const Estimate& estimate : estimates) {
    if (estimate.state != TrackingState::kTracking) continue;
    const auto truth =
        std::ranges::lower_bound(drive.truth, estimate.stamp_ns, {}, &StampedPose::stamp_ns);
    const Pose moved = drive.truth.front().pose.inverse() * truth->pose;
    furthest_m = std::max(furthest_m, moved.translation().norm());
  }
  return furthest_m;
}

size_t CountState(const std::vector<Estimate>& estimates, TrackingState state) {
  return std::ranges::count(estimates, state, &Estimate::state);
}

std::string FirstWarning(const std::vector<Estimate>& estimates, WarningCode code) {
  for (const Estimate& estimate : estimates) {
    for (const Warning& warning : estimate.warnings) {
      if (warning.code == code) return warning.message;
    }
  }
  return "";
}

}  // namespace wayfix
