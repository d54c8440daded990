#include "core/odometry/intake/point_cleaner.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/odometry/intake/scan_shape.h"
#include "core/odometry/method/method.h"

namespace wayfix {
namespace {

constexpr size_t kUnitSample = 512;
// The misses at the end of a corridor are one point in 500, and already a false wall.
constexpr size_t kMissSample = 8192;

Cloud Scaled(Cloud cloud, double factor) {
  for (std::vector<float>* axis : {&cloud.x, &cloud.y, &cloud.z}) {
    for (float& value : *axis) value *= static_cast<float>(factor);
  }
  return cloud;
}

float Squared(double value) { return static_cast<float>(std::min(value * value, 1e30)); }

}  // namespace

absl::Status CheckPointSettings(const OdometryConfig& config) {
  const double unit = config.metres_per_unit.value_or(1);
  if (!(unit >= 1e-6 && unit <= 1000)) {
    return absl::InvalidArgumentError(
        absl::StrFormat("metres_per_unit is %g; it must be from 1e-6 to 1000", unit));
  }
  if (!(config.min_range_m >= 0 && std::isfinite(config.min_range_m))) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "the minimum range is %g m; it must be finite, and 0 or more", config.min_range_m));
  }
  if (config.max_range_m && !(*config.max_range_m > config.min_range_m)) {
    return absl::InvalidArgumentError(
        absl::StrFormat("the maximum range is %g m; it must be more than the minimum range, %g m",
                        *config.max_range_m, config.min_range_m));
  }
  if (config.crop_box && !(config.crop_box->min().array() < config.crop_box->max().array()).all()) {
    return absl::InvalidArgumentError(
        "the crop box is empty: each of xmin, ymin and zmin must be less than its maximum");
  }
  return absl::OkStatus();
}

Screened PointCleaner::Clean(const Cloud& cloud, const OdometryConfig& config, bool sampled) {
  const bool due = cloud.size() >= kMinSweepPoints && schedule_.Due();
  if (!config.metres_per_unit && (due || !unit_.settled() || !unit_.sure())) {
    const Points sample = SamplePoints(cloud, kUnitSample);
    if (sample.size() >= kLeastSample) unit_.Review(sample);
  }
  Screened screened;
  if (const double unit = config.metres_per_unit.value_or(unit_.metres_per_unit()); unit == 1) {
    screened = Screen(cloud);
  } else {
    Cloud scaled = Scaled(cloud, unit);
    screened = Screen(scaled);
    if (!screened.repaired) screened.repaired = std::move(scaled);
  }
  if (const auto warning = unit_.warning()) screened.warnings.push_back(*warning);

  const Cloud& valid = screened.repaired ? *screened.repaired : cloud;
  if (due && valid.size() >= kLeastSample) {
    const size_t least = sampled ? kLeastSampledMisses : kLeastMisses;
    if (const auto range_m = FindMissRange(SamplePoints(valid, kMissSample), least)) {
      miss_range_m_ = range_m;
    }
  }
  if (valid.empty()) {  // As when the coordinates are UTM's.
    const Points sample = SamplePoints(cloud, kUnitSample);
    const auto offset_m = sample.size() >= kLeastSample ? FindFarOffset(sample) : std::nullopt;
    if (offset_m) screened.warnings.push_back(FarOffsetWarning(*offset_m));
  }
  if (miss_range_m_ || config.min_range_m > 0 || config.max_range_m || config.crop_box) {
    Filter(valid, config, screened);
  }
  return screened;
}

void PointCleaner::Filter(const Cloud& cloud, const OdometryConfig& config,
                          Screened& screened) const {
  const float nearest = Squared(config.min_range_m);
  const float furthest = Squared(config.max_range_m.value_or(INFINITY));
  const float misses_from = Squared(miss_range_m_.value_or(0) * (1 - kMissTolerance));
  const float misses_to = Squared(miss_range_m_.value_or(0) * (1 + kMissTolerance));
  const Eigen::AlignedBox3d box = config.crop_box.value_or(Eigen::AlignedBox3d());

  std::vector<uint32_t> kept(cloud.size());
  size_t count = 0;
  size_t misses = 0;
  for (uint32_t i = 0; i < cloud.size(); ++i) {
    const Eigen::Vector3f point = cloud.point(i);
    const float squared = point.squaredNorm();
    if (squared < nearest || squared > furthest) continue;
    if (config.crop_box && box.contains(point.cast<double>())) continue;
    const bool miss = squared > misses_from && squared < misses_to;
    kept[count] = i;
    count += miss ? 0 : 1;
    misses += miss ? 1 : 0;
  }
  if (misses > 0) {
    screened.warnings.push_back(
        {WarningCode::kMissesAtMaxRange,
         absl::StrFormat("dropped %d points at %.2f m, the greatest range: the driver reports "
                         "there the rays that met nothing",
                         misses, *miss_range_m_)});
  }
  if (count == cloud.size()) return;
  kept.resize(count);
  screened.repaired = Select(cloud, kept);
}

void PointCleaner::Transfer(Archive& archive) { archive(schedule_, unit_, miss_range_m_); }

}  // namespace wayfix
