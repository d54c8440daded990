#pragma once

// What drivers and other nodes do to a drive's input before odometry gets it.

#include <functional>

#include "tests/core/drives/drive.h"

namespace wayfix {

// A preset that stands for a moment and moves off, with just enough points to be thinned for the
// uplink.
SimulationConfig FromRest(std::string_view preset, double duration_s = 2);

// Replaces each point by `change` of it and of its scan's index.
Drive WithPoints(Drive drive,
                 const std::function<Eigen::Vector3f(const Eigen::Vector3f&, size_t)>& change);
Drive KeepPoints(Drive drive, const std::function<bool(const Eigen::Vector3f&)>& keep);
Drive Scaled(Drive drive, float factor);

// The sensor sees as far as `reach_m`, and reports there each ray that meets nothing. With `sky`,
// that includes those up to 15 degrees that the simulator left out.
Drive WithMisses(Drive drive, float reach_m, bool sky);

// Each sweep comes in `parts` scans, with the IMU samples that cover each.
Drive SplitSweeps(const Drive& drive, int parts);

// Each `burst` samples get the stamp of the last, plus `apart_ns` for each one before them and a
// random delay of up to `delay_ns`.
Drive WithImuBursts(Drive drive, int burst, int64_t apart_ns, int64_t delay_ns = 0);

// The points are deskewed, and in the frame of the sensor's first pose, moved by `offset`.
Drive InWorldFrame(Drive drive, const SimulationConfig& config,
                   const Eigen::Vector3f& offset = Eigen::Vector3f::Zero());

// Boxes beside and ahead of the sensor hide most of its view, and then drive off.
Drive WithLorries(Drive drive);

// The points as a server gets them by default.
Drive ThroughUplink(Drive drive);

// The sensor's greatest true distance from where it began, over the estimates that say `tracking`.
double FurthestWhileTracking(const Drive& drive, const std::vector<Estimate>& estimates);

size_t CountState(const std::vector<Estimate>& estimates, TrackingState state);
// The first message of this kind, or nothing.
std::string FirstWarning(const std::vector<Estimate>& estimates, WarningCode code);

}  // namespace wayfix
