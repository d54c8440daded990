#include "core/odometry/intake/scan_shape.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"

namespace wayfix {
namespace {

// How far from their median `share` of the values lie at most.
float Deviation(std::vector<float> values, double share) {
  const float median = QuantileOf(values, 0.5);
  for (float& value : values) value = std::abs(value - median);
  return QuantileOf(std::move(values), share);
}

// The median distance of the points from a plane, which a few outliers do not tilt.
float Thickness(const Points& points) {
  const std::vector<float> distances = SamplePlane(points).Distances(points);
  const float limit = QuantileOf(distances, 0.75);
  Points nearest;
  for (size_t i = 0; i < points.size(); ++i) {
    if (distances[i] <= limit) nearest.push_back(points[i]);
  }
  return QuantileOf(SamplePlane(nearest).Distances(points), 0.5);
}

// The median range of the points at about `range`, if they are misses.
std::optional<float> ShellAt(float range, const Points& sample, const std::vector<float>& ranges,
                             size_t least_misses) {
  Points shell;
  std::vector<float> radii;
  std::vector<float> heights;
  size_t beside = 0;
  for (size_t i = 0; i < sample.size(); ++i) {
    const float off = std::abs(ranges[i] - range);
    if (off <= kMissTolerance * range) {
      shell.push_back(sample[i]);
      radii.push_back(ranges[i]);
      heights.push_back(sample[i].z());
    } else if (off <= 5 * kMissTolerance * range) {
      ++beside;
    }
  }
  // A sensor that merely sees no further has as many points just short of its limit as at it.
  if (shell.size() < std::max(least_misses, 2 * beside)) return std::nullopt;
  const float radius = QuantileOf(radii, 0.5);
  // A far wall is at one range too, but is flat. So is a beam's circle on open ground, which has
  // one height besides: that shows even if some other points happen to be as far. One beam's misses
  // down a corridor have one height as well, but no noise.
  constexpr float kLeastNoiseM = 0.002F;
  const float roughness = std::max(Deviation(radii, 0.5), 2e-6F * radius);
  float depth = Thickness(shell);
  if (roughness > kLeastNoiseM) depth = std::min(depth, Deviation(heights, 0.7));
  return depth > 4 * roughness ? std::optional(radius) : std::nullopt;
}

// Whether the points form a curve around the z axis, with one range in each direction.
bool IsCurve(const Points& sample) {
  std::vector<std::pair<float, float>> polar;
  polar.reserve(sample.size());
  for (const Eigen::Vector3f& point : sample) {
    polar.emplace_back(std::atan2(point.y(), point.x()), point.head<2>().norm());
  }
  std::ranges::sort(polar);
  size_t jumps = 0;
  for (size_t i = 1; i < polar.size(); ++i) {
    jumps += std::abs(polar[i].second - polar[i - 1].second) > 0.1F * polar[i].second ? 1 : 0;
  }
  return 3 * jumps < polar.size();
}

}  // namespace

std::optional<float> FindMissRange(const Points& sample, size_t least_misses) {
  const std::vector<float> ranges = DistancesFrom(Eigen::Vector3f::Zero(), sample);
  if (const auto radius = ShellAt(std::ranges::max(ranges), sample, ranges, least_misses))
    return radius;
  // A few returns may lie beyond the misses.
  return ShellAt(QuantileOf(ranges, 0.98), sample, ranges, least_misses);
}

bool IsPlanar(const Points& sample) {
  constexpr float kThinRad = 0.002F;  // Under the angle between any 3D sensor's beams.
  const Points directions = DirectionsOf(sample);
  const SamplePlane fan(directions);
  // The directions of a narrow cone are nearly flat as well, but across the rays.
  if (QuantileOf(fan.Distances(directions), 0.95) < kThinRad &&
      std::abs(fan.normal.dot(fan.mean)) < 0.2F) {
    return true;
  }
  // Moved into the vehicle's frame, the scanner's plane misses the origin, as open ground does.
  const auto level = [&](const Eigen::Vector3f& point) {
    return std::abs(point.z() - sample[0].z()) < 1e-3F;
  };
  return std::ranges::all_of(sample, level) && IsCurve(sample);
}

std::optional<float> FindFarOffset(const Points& sample) {
  // Half of the points lie within 1 degree of one elevation, or 3 of one direction. The narrowest
  // LiDARs see 15 degrees.
  constexpr float kThinRad = 0.0175F;
  constexpr float kNarrowCosine = 0.9986F;
  constexpr float kLeastDistanceM = 20;
  const Eigen::Vector3f centre = MedianPoint(sample);
  const float distance_m = centre.norm();
  // A narrow sensor that looks at the horizon sees the ground before it as well.
  if (distance_m < kLeastDistanceM ||
      QuantileOf(DistancesFrom(Eigen::Vector3f::Zero(), sample), 0.05) < 0.3F * distance_m) {
    return std::nullopt;
  }
  const Eigen::Vector3f ahead = centre / distance_m;
  std::vector<float> heights;
  std::vector<float> cosines;
  for (const Eigen::Vector3f& direction : DirectionsOf(sample)) {
    heights.push_back(std::abs(direction.z() - ahead.z()));
    cosines.push_back(direction.dot(ahead));
  }
  const float cosine = QuantileOf(cosines, 0.5);
  const bool flat =
      std::abs(ahead.z()) < 0.5F && cosine > 0.9F && QuantileOf(heights, 0.5) < kThinRad;
  return flat || cosine > kNarrowCosine ? std::optional(distance_m) : std::nullopt;
}

Warning FarOffsetWarning(float distance_m) {
  return {WarningCode::kWrongFrame,
          absl::StrFormat("the points lie %.0f m to one side of the origin, so they are in a world "
                          "frame; odometry needs them in the sensor's frame",
                          distance_m)};
}

}  // namespace wayfix
