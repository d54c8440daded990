#pragma once

// Conversions for wheels, GNSS and poses on Earth.

#include "absl/status/statusor.h"
#include "core/localization/earth/earth_tracker.h"
#include "core/scan/wheels.h"
#include "wayfix/v1/vehicle.pb.h"

namespace wayfix {

v1::WheelSample ToProto(const WheelSample& sample);
WheelSample FromProto(const v1::WheelSample& sample);

v1::GnssFix ToProto(const GnssFix& fix);
GnssFix FromProto(const v1::GnssFix& fix);

// Refuses an antenna that is not within 1 km of the body, and a clock offset beyond 146 years.
absl::StatusOr<GnssConfig> FromProto(const v1::GnssConfig& config);

v1::EarthPose ToProto(const EarthPose& pose);
// Adds the pose on Earth, the state of GNSS and the warnings.
void AddToProto(const EarthEstimate& earth, v1::Estimate& estimate);

v1::EarthPlacement ToProto(const EarthPlacement& placement);
// Checks the pose alone. CheckPlacement checks the rest.
absl::StatusOr<EarthPlacement> FromProto(const v1::EarthPlacement& placement);

}  // namespace wayfix
