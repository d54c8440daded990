#include "core/mapping/moving_points.h"

#include <algorithm>

#include "core/base/archive.h"

namespace wayfix {
namespace {

constexpr float kViewSpacing = 9;
constexpr size_t kMaxViews = 20;
// Further away, a thinned scan misses thin poles too often.
constexpr float kReach = 32;
constexpr float kMargin = 1.5;

}  // namespace

void MovingPoints::Watch(const Cloud& scan, const Eigen::Affine3f& grid_from_body,
                         const Eigen::Vector3f& sensor_in_body) {
  const Eigen::Vector3f viewpoint = grid_from_body * sensor_in_body;
  if (views_.size() >= kMaxViews ||
      (!views_.empty() &&
       (Eigen::Vector3f(views_.back().viewpoint.data()) - viewpoint).norm() < kViewSpacing)) {
    return;
  }
  Depths nearest;
  nearest.fill(Pixel::kNothing);
  const Eigen::Matrix3f linear = grid_from_body.linear();
  for (size_t i = 0; i < scan.size(); ++i) {
    const Pixel pixel(linear * (scan.point(i) - sensor_in_body));
    if (!pixel.valid) continue;
    for (int right = -1; right <= 1; ++right) {
      uint8_t& depth = nearest[pixel.Index(right)];
      depth = std::min(depth, static_cast<uint8_t>(pixel.depth));
    }
  }

  // A direction is free only as far as rays both above and below it went. Otherwise the ground
  // would be seen through, by the rays that pass just over it. Beams may be two rows apart.
  Depths free_to{};
  constexpr int kRow = Pixel::kColumns;
  for (int i = 2 * kRow; i < (Pixel::kRows - 2) * kRow; ++i) {
    const uint8_t below_1 = nearest[i - kRow], below_2 = nearest[i - 2 * kRow];
    const uint8_t above_1 = nearest[i + kRow], above_2 = nearest[i + 2 * kRow];
    const uint8_t below = below_1 != Pixel::kNothing ? below_1 : below_2;
    const uint8_t above = above_1 != Pixel::kNothing ? above_1 : above_2;
    const uint8_t least = std::min(nearest[i], std::min(below, above));
    free_to[i] = std::max(below, above) == Pixel::kNothing ? 0 : least;
  }
  views_.push_back({{viewpoint.x(), viewpoint.y(), viewpoint.z()}, free_to});
}

bool MovingPoints::IsMoving(const Eigen::Vector3f& point) const {
  int seen_through = 0, at_surface = 0;
  for (const View& view : views_) {
    const Eigen::Vector3f ray = point - Eigen::Vector3f(view.viewpoint.data());
    if (ray.squaredNorm() > kReach * kReach) continue;
    const Pixel pixel(ray);
    if (!pixel.valid) continue;
    const float ahead = static_cast<float>(view.free_to[pixel.Index()]) - pixel.depth;
    seen_through += ahead > kMargin ? 1 : 0;
    at_surface += std::abs(ahead) <= kMargin ? 1 : 0;
  }
  return seen_through >= 2 && seen_through > at_surface;
}

void MovingPoints::Transfer(Archive& archive) { archive(views_); }

}  // namespace wayfix
