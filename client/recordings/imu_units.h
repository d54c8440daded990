#pragma once

#include <vector>

#include "core/scan/imu.h"

namespace wayfix {

// How much of a recording's start the two functions below want to see.
inline constexpr double kImuUnitEvidenceS = 20;

// Whether the accelerometer's readings have the size of gravity in g. Samples must be finite.
bool AccelIsInG(const std::vector<ImuSample>& samples);

// Whether the gyro's readings make no sense as rad/s. Accelerations must be in m/s^2.
bool GyroIsInDegrees(const std::vector<ImuSample>& samples);

}  // namespace wayfix
