#include "server/events/sensor_changes.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "core/base/unicode.h"

namespace wayfix {

std::string WarningsOf(const v1::Estimate& estimate, std::initializer_list<v1::WarningCode> codes,
                       const std::string& subject) {
  std::string text;
  for (const v1::Warning& warning : estimate.warnings()) {
    if (std::ranges::count(codes, warning.code()) == 0 ||
        !absl::StartsWith(warning.message(), subject))
      continue;
    absl::StrAppend(&text, text.empty() ? "" : "; ", warning.message());
  }
  return text;
}

SensorChanges::SensorChanges(const v1::SessionConfig& config) {
  for (const v1::LidarConfig& lidar : config.lidars()) {
    lidars_.push_back(
        {v1::EVENT_KIND_LIDAR_DROPPED,
         {v1::EVENT_KIND_LIDAR_RESTORED,
          absl::StrCat("the scans of '", lidar.name(), "' are used again"), lidar.name()}});
  }
}

void SensorChanges::Review(const v1::Estimate& estimate, std::vector<StateChange>& changes) {
  for (int i = 0; i < std::min<int>(estimate.lidars_size(), std::ssize(lidars_)); ++i) {
    lidars_[i].Review(
        estimate.lidars(i).in_use(),
        WarningsOf(estimate, {v1::WARNING_CODE_LIDAR_SILENT, v1::WARNING_CODE_LIDAR_DISAGREES},
                   absl::StrCat("LiDAR '", DisplayName(lidars_[i].restored.lidar), "' ")),
        changes);
  }
  const bool calibrated = estimate.imu_calibration().applied();
  if (!std::exchange(imu_calibrated_, calibrated) && calibrated) {
    const std::string values = WarningsOf(estimate, {v1::WARNING_CODE_IMU_CALIBRATED});
    changes.push_back({v1::EVENT_KIND_IMU_CALIBRATED,
                       values.empty() ? "the result's imu_calibration has the values" : values});
  }
  imu_.Review(estimate.imu_fused(),
              WarningsOf(estimate, {v1::WARNING_CODE_IMU_MISSING, v1::WARNING_CODE_IMU_UNITS,
                                    v1::WARNING_CODE_IMU_STUCK, v1::WARNING_CODE_IMU_CLOCK_SKEW,
                                    v1::WARNING_CODE_IMU_DISAGREES}),
              changes);
  // Sound wheels are fused only where the scan leaves a direction free.
  const std::string wheel_fault =
      WarningsOf(estimate, {v1::WARNING_CODE_WHEELS_MISSING, v1::WARNING_CODE_WHEEL_SLIP,
                            v1::WARNING_CODE_WHEELS_STUCK, v1::WARNING_CODE_WHEEL_UNITS,
                            v1::WARNING_CODE_WHEEL_CLOCK_SKEW});
  wheels_.Review(estimate.wheels_fused() || (wheel_fault.empty() && !estimate.predicted()),
                 wheel_fault, changes);
  gnss_.Review(
      estimate.gnss_state() == v1::GNSS_STATE_FUSED,
      WarningsOf(estimate, {v1::WARNING_CODE_GNSS_MISSING, v1::WARNING_CODE_GNSS_INVALID,
                            v1::WARNING_CODE_GNSS_REJECTED, v1::WARNING_CODE_GNSS_CLOCK_SKEW,
                            v1::WARNING_CODE_GNSS_DISAGREES}),
      changes);
}

void SensorChanges::Sensor::Review(bool in_use, std::string cause,
                                   std::vector<StateChange>& changes) {
  if (in_use) {
    if (std::exchange(dropped, false)) changes.push_back(restored);
  } else if (!cause.empty() && !std::exchange(dropped, true)) {
    changes.push_back({dropped_kind, std::move(cause), restored.lidar});
  }
}

}  // namespace wayfix
