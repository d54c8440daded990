#include "core/odometry/intake/sweep_checks.h"

#include "core/base/archive.h"
#include "core/odometry/intake/scan_shape.h"

namespace wayfix {
namespace {

// A narrow sensor's cloud shows that it is far from the origin only while it faces some ways.
constexpr uint32_t kSweepsToForget = 30;

}  // namespace

void SweepChecks::Review(const Sweep& sweep, const Pose& T_map_sensor, bool tracking) {
  if (schedule_.Due() || planar_ || far_from_origin_m_) {
    const Points sample = SamplePoints(sweep.points, 512);
    if (const std::optional<float> offset_m = FindFarOffset(sample)) {
      far_from_origin_m_ = offset_m;
      sweeps_since_far_ = 0;
    } else if (far_from_origin_m_ && ++sweeps_since_far_ > kSweepsToForget) {
      far_from_origin_m_.reset();
    }
    planar_ = !far_from_origin_m_ && IsPlanar(sample);
  }
  if (!planar_) viewpoint_.Review(sweep, T_map_sensor, tracking);
}

void SweepChecks::Report(Estimate& estimate) const {
  if (planar_) {
    estimate.warnings.push_back({WarningCode::kPlanarScan,
                                 "all points lie in one plane, as those of a 2D scanner do; "
                                 "odometry needs a 3D sensor"});
  } else if (far_from_origin_m_) {
    estimate.warnings.push_back(FarOffsetWarning(*far_from_origin_m_));
  } else if (viewpoint_.suspects()) {
    estimate.warnings.push_back(
        {WarningCode::kWrongFrame,
         "the sensor does not stay at the origin of its points, so they seem to be in a world "
         "frame already; odometry needs them in the sensor's frame"});
    estimate.state = std::max(estimate.state, TrackingState::kDegraded);
  }
  if (planar_ || far_from_origin_m_ || viewpoint_.is_certain()) {
    estimate.state = TrackingState::kLost;
  }
}

void SweepChecks::Transfer(Archive& archive) {
  archive(schedule_, planar_, far_from_origin_m_, sweeps_since_far_, viewpoint_);
}

}  // namespace wayfix
