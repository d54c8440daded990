#pragma once

#include "core/odometry.h"
#include "core/odometry/method/method.h"

namespace wayfix {

// Puts a method's findings into the estimate, in the terms of the configuration, and tells the user
// which values to set there.
void ReportRig(RigFindings findings, const OdometryConfig& config, Estimate& estimate);

}  // namespace wayfix
