#include "server/sessions/parking.h"

#include "core/base/archive.h"
#include "core/base/time.h"
#include "proto/codec/point_codec.h"

namespace wayfix {
namespace {

// Longer than a vehicle waits to give way.
constexpr double kLeastRestS = 5;
// Several times what the pose of a thinned scan wavers by.
constexpr double kRestRadiusM = 0.03;
constexpr double kRestRad = 0.003;

}  // namespace

bool Parking::Update(const Estimate* estimate) {
  if (scans_to_thin_ > 0) --scans_to_thin_;
  // Along a weak direction the vehicle may be moving unseen.
  if (estimate == nullptr || estimate->state != TrackingState::kTracking || estimate->predicted ||
      !estimate->weak_directions.empty()) {
    T_world_rest_.reset();
    return false;
  }
  const Pose moved = T_world_rest_.value_or(Pose::Identity()).inverse() * estimate->T_world_body;
  if (!T_world_rest_ || estimate->stamp_ns < since_ns_ ||
      moved.translation().norm() > kRestRadiusM || LogSo3(moved.linear()).norm() > kRestRad) {
    T_world_rest_ = estimate->T_world_body;
    since_ns_ = estimate->stamp_ns;
  }
  if (ToSeconds(estimate->stamp_ns) - ToSeconds(since_ns_) < kLeastRestS) return false;
  scans_to_thin_ = kParkedScans;
  return true;
}

void Parking::Transfer(Archive& archive) {
  archive.BeginState("parking", /*newest_version=*/1);
  archive(T_world_rest_, since_ns_, scans_to_thin_);
  archive.Require(scans_to_thin_ <= kParkedScans, "state of parking");
}

}  // namespace wayfix
