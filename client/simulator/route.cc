#include "client/simulator/route.h"

#include <algorithm>
#include <cmath>

namespace wayfix::simulation {
namespace {

using Eigen::Vector2d;

Vector2d RightOf(const Vector2d& heading) { return {heading.y(), -heading.x()}; }

// The lane as closely spaced points, from the start round to the start. Corners are right angles.
std::vector<Vector2d> TraceLane(const Loop& loop, double right_m) {
  constexpr int kBendSteps = 32;
  const double radius = loop.bend_radius_m;
  const Vector2d start = right_m * RightOf(loop.corners.front().normalized());
  std::vector<Vector2d> lane = {start};
  const auto go_straight = [&](const Vector2d& to) {
    const Vector2d from = lane.back();
    const int steps = static_cast<int>(std::ceil((to - from).norm() / radius * kBendSteps));
    for (int i = 1; i <= steps; ++i) lane.emplace_back(from + (to - from) * i / steps);
  };
  const size_t count = loop.corners.size();
  for (size_t i = 0; i < count; ++i) {
    const Vector2d& corner = loop.corners[i];
    const Vector2d in = (corner - loop.corners[(i + count - 1) % count]).normalized();
    const Vector2d out = (loop.corners[(i + 1) % count] - corner).normalized();
    go_straight(corner - radius * in + right_m * RightOf(in));
    for (int step = 1; step <= kBendSteps; ++step) {
      const double sine = std::sin(M_PI_2 * step / kBendSteps);
      const double cosine = std::cos(M_PI_2 * step / kBendSteps);
      lane.emplace_back(corner + radius * ((sine - 1) * in + (1 - cosine) * out) +
                        right_m * RightOf(cosine * in + sine * out));
    }
  }
  go_straight(start);
  return lane;
}

double PaceAt(const Loop& loop, const Vector2d& position, double bend_pace) {
  double nearest = INFINITY;
  for (const Vector2d& corner : loop.corners) {
    nearest = std::min(nearest, (corner - position).norm());
  }
  const double away = std::clamp((nearest / loop.bend_radius_m - 1) / 2.5, 0.0, 1.0);
  return bend_pace + (1 - bend_pace) * away * away * (3 - 2 * away);
}

}  // namespace

Route::Route(Loop loop, bool reverse, double right_m, double bend_pace) {
  if (reverse) std::reverse(loop.corners.begin(), loop.corners.end());
  const std::vector<Vector2d> lane = TraceLane(loop, right_m);
  std::vector<double> progress = {0};
  for (size_t i = 1; i < lane.size(); ++i) {
    progress.push_back(progress.back() +
                       (lane[i] - lane[i - 1]).norm() / PaceAt(loop, lane[i], bend_pace));
  }
  const int count = static_cast<int>(std::ceil(2 * progress.back() / loop.bend_radius_m));
  spacing_m_ = progress.back() / count;
  size_t next = 1;
  for (int i = 0; i < count; ++i) {
    while (progress[next] <= i * spacing_m_) ++next;
    const double share = (progress[next] - i * spacing_m_) / (progress[next] - progress[next - 1]);
    controls_.emplace_back(share * lane[next - 1] + (1 - share) * lane[next]);
  }
}

Waypoint Route::At(double progress_m) const {
  const double knots = progress_m / spacing_m_;
  const double t = knots - std::floor(knots);
  const double s = 1 - t;
  const auto count = static_cast<int64_t>(controls_.size());
  const int64_t first = static_cast<int64_t>(std::floor(knots)) % count + 2 * count - 1;
  const Vector2d& a = controls_[first % count];
  const Vector2d& b = controls_[(first + 1) % count];
  const Vector2d& c = controls_[(first + 2) % count];
  const Vector2d& d = controls_[(first + 3) % count];
  const Vector2d position = (s * s * s * a + (4 + t * t * (3 * t - 6)) * b +
                             (4 + s * s * (3 * s - 6)) * c + t * t * t * d) /
                            6;
  const Vector2d slope = s * s * (b - a) + (1 + 2 * s * t) * (c - b) + t * t * (d - c);
  return {position, slope.normalized()};
}

}  // namespace wayfix::simulation
