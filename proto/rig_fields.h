#pragma once

// The parts of convert.h's conversions that concern mountings, several LiDARs, wheels and the
// IMU's calibration.

#include <string>

#include "proto/convert.h"

namespace wayfix {

// An error begins with `name`.
absl::StatusOr<Pose> ReadMounting(const std::string& name, const v1::Pose& pose);

void WriteRigConfig(const OdometryConfig& config, v1::SessionConfig& message);
absl::Status ReadRigConfig(const v1::SessionConfig& message, OdometryConfig& config);

void WriteRigState(const Estimate& estimate, v1::Estimate& message);
absl::Status ReadRigState(const v1::Estimate& message, Estimate& estimate);

}  // namespace wayfix
