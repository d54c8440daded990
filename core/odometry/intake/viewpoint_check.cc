#include "core/odometry/intake/viewpoint_check.h"

#include <algorithm>
#include <utility>

#include "core/base/archive.h"

namespace wayfix {
namespace {

constexpr int kScansToForget = 30;
// Odometry that has come this far does see the vehicle move.
constexpr double kLeftStartM = 2;
// Within these, odometry counts as at rest: over one step, and since the reference.
constexpr KnownMotion kRestingStep = {0.05F, 0.02F};
constexpr KnownMotion kRestingReach = {0.5F, 0.1F};
constexpr float kLeastAxisShiftM = 0.15F;
// Clouds in the vehicle's frame have their axis off the origin too, but not by this much.
constexpr float kLongestLeverM = 15;

KnownMotion Between(const Pose& from, const Pose& to) {
  const Pose motion = from.inverse() * to;
  return {static_cast<float>(motion.translation().norm()),
          static_cast<float>(LogSo3(motion.linear()).norm())};
}

KnownMotion Greater(const KnownMotion& a, const KnownMotion& b) {
  return {std::max(a.metres, b.metres), std::max(a.radians, b.radians)};
}

bool IsWithin(const KnownMotion& motion, const KnownMotion& bound) {
  return motion.metres < bound.metres && motion.radians < bound.radians;
}

}  // namespace

void ViewpointCheck::Review(const Sweep& sweep, const Pose& T_map_sensor, bool tracking) {
  if (ended_ || is_certain()) return;
  if (suspects() && ++scans_since_shift_ > kScansToForget) shifts_ = 0;
  ended_ = tracking && !suspects() && T_map_sensor.translation().norm() > kLeftStartM;

  const KnownMotion step = Between(std::exchange(T_map_last_, T_map_sensor), T_map_sensor);
  const KnownMotion since_reference =
      reference_ ? Between(reference_->T_map_sensor, T_map_sensor) : KnownMotion();
  if (!IsWithin(since_reference, kRestingReach)) reference_.reset();
  if (!reference_ && !IsWithin(step, kRestingStep)) return;

  const std::optional<SpinAxis> axis = FindSpinAxis(sweep);
  if (axis && axis->position.norm() > kLongestLeverM) {
    ++shifts_;
    scans_since_shift_ = 0;
    return;
  }
  if (reference_) {
    const ViewEdges::Change change = Compare(sweep, axis, step, since_reference);
    if (change == ViewEdges::Change::kNone) return;
    if (change == ViewEdges::Change::kMoved) {
      ++shifts_;
      scans_since_shift_ = 0;
    }
  }
  reference_ = {T_map_sensor, step};
  if (axis) reference_->axis = axis->position;
  edges_.SetReference(sweep.points);
}

ViewEdges::Change ViewpointCheck::Compare(const Sweep& sweep, const std::optional<SpinAxis>& axis,
                                          const KnownMotion& step,
                                          const KnownMotion& since_reference) {
  if (std::exchange(reference_->fresh, false)) reference_->step = Greater(reference_->step, step);
  // Deskewing moves the viewpoint by as much as the sensor moves during a sweep.
  const KnownMotion deskewing = Greater(step, reference_->step);
  if (axis && reference_->axis) {
    const float shift_m = (axis->position - *reference_->axis).norm();
    if (shift_m > kLeastAxisShiftM + axis->residual_m + deskewing.metres) {
      return ViewEdges::Change::kMoved;
    }
    // The axis is the surer witness, and much the cheaper one.
    if (shift_m + axis->residual_m < kLeastAxisShiftM) return ViewEdges::Change::kNone;
  }
  // A vehicle's sample has a point of the outline only every few degrees.
  constexpr float kOutlineRad = 0.03F;
  const float outline = sweep.measured_points > sweep.points.size() ? kOutlineRad : 0;
  // An edge that is a skyline moves with the scene. Only the part of a motion across an edge shows.
  return edges_.Compare(sweep.points, {0.6F * deskewing.metres + 0.3F * since_reference.metres,
                                       2 * deskewing.radians + since_reference.radians + outline});
}

void ViewpointCheck::Reference::Transfer(Archive& archive) {
  archive(T_map_sensor, step, fresh, axis);
}

void ViewpointCheck::Transfer(Archive& archive) {
  archive(ended_, shifts_, scans_since_shift_, T_map_last_, reference_, edges_);
  archive.Require(scans_since_shift_ <= kScansToForget + 1, "viewpoint check");
}

}  // namespace wayfix
