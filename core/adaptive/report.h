#pragma once

#include "core/adaptive/matching/registration.h"
#include "core/adaptive/motion/lift_ride.h"
#include "core/odometry/method/method.h"

// How `adaptive` words its answers: poses with their covariances, and the warnings that go with
// them.
namespace wayfix {

SensorEstimate EstimateOf(const MotionState& state, const MotionEstimator& motion);

// The answer to a registered sweep, which took `motion` from `before` to its present state.
SensorEstimate Report(const MotionState& before, const MotionEstimator& motion,
                      const Registration& registration, const SweepPoints& points,
                      const PlanePyramid& map);

// Moves an estimate from the frame of a lift's cabin to the map's.
void ReportRide(const LiftRide& lift, SensorEstimate& estimate);

std::optional<Warning> GravityFinding(const MotionEstimator& motion);

// The unit directions, in the sensor frame, in which a sweep is no witness of the motion.
std::vector<Vector6d> FreeDirections(const Registration& registration,
                                     const SensorEstimate& estimate);

// See RigFindings.
std::optional<ImuCalibration> CalibrationOf(const MotionEstimator& motion,
                                            const Pose& T_sensor_imu);

}  // namespace wayfix
