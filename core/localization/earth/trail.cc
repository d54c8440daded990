#include "core/localization/earth/trail.h"

#include <algorithm>

#include "core/base/archive.h"

namespace wayfix::earth {
namespace {

// Bounds the trail's size at any scan rate, and the noise of its velocities.
constexpr double kCloseStepS = 0.04;
constexpr double kFarStepS = 1;
constexpr double kGapS = 1.5;

}  // namespace

void Trail::Add(double time_s, const Eigen::Vector3d& position) {
  if (points_.size() >= 2 && points_.back().time_s - points_.end()[-2].time_s < kCloseStepS) {
    points_.pop_back();
  }
  points_.push_back({time_s, position.x(), position.y(), position.z()});
  while (points_.front().time_s < time_s - kLengthS) points_.pop_front();

  auto close = std::ranges::lower_bound(points_, time_s - kCloseS, {}, &Point::time_s);
  while (close - points_.begin() >= 3 && close[-1].time_s - close[-3].time_s <= kFarStepS) {
    close = points_.erase(close - 2) + 1;
  }
}

std::optional<Trail::Motion> Trail::At(double time_s) const {
  const auto after = std::ranges::lower_bound(points_, time_s, {}, &Point::time_s);
  if (after == points_.begin() || after == points_.end()) return std::nullopt;
  const Point& before = after[-1];
  const double step_s = after->time_s - before.time_s;
  if (step_s > kGapS) return std::nullopt;
  const Eigen::Vector3d step = after->position() - before.position();
  return Motion{before.position() + (time_s - before.time_s) / step_s * step,
                step / std::max(step_s, kCloseStepS)};
}

void Trail::Transfer(Archive& archive) {
  archive(points_);
  const auto is_finite = [](const Point& point) {
    return std::isfinite(point.time_s + point.position().sum());
  };
  archive.Require(std::ranges::all_of(points_, is_finite) &&
                      std::ranges::is_sorted(points_, {}, &Point::time_s),
                  "trail of the GNSS antenna");
}

}  // namespace wayfix::earth
