#include "tests/core/drives/hazards.h"

#include <random>

#include "core/base/time.h"
#include "tests/core/drives/occlusion.h"

namespace wayfix {
namespace {

void Shorten(Cloud& points, size_t i, float factor) {
  points.x[i] *= factor;
  points.y[i] *= factor;
  points.z[i] *= factor;
}

Eigen::AlignedBox3f Box(const Eigen::Vector3f& middle, const Eigen::Vector3f& size) {
  return {middle - size / 2, middle + size / 2};
}

}  // namespace

void AddDust(double share, Scan& scan) {
  std::mt19937 random(scan.stamp_ns % 1'000'000'007);
  std::gamma_distribution<float> depth(2, 1.5);
  std::bernoulli_distribution meets_dust(share);
  for (size_t i = 0; i < scan.points.size(); ++i) {
    if (!meets_dust(random)) continue;
    Shorten(scan.points, i, std::min(1.0F, (0.7F + depth(random)) / scan.points.point(i).norm()));
  }
}

void AddFollowers(Scan& scan) {
  const double time_s = ToSeconds(scan.stamp_ns % 1'000'000'000'000);
  for (const float side : {-0.65F, 0.0F, 0.65F}) {
    const auto sway = static_cast<float>(0.15 * std::sin(0.8 * time_s + 3 * side));
    Occlude(Box({-1.1F + std::abs(side) / 2 + sway, side, 0}, {0.3, 0.55, 1.8}), scan);
  }
}

void AddLoad(Scan& scan) { Occlude(Box({-0.9, 0, 0}, {1.0, 1.6, 1.6}), scan); }

void Cover(Scan& scan) {
  std::vector<uint32_t> echoes;
  for (uint32_t i = 0; i < scan.points.size(); i += 50) echoes.push_back(i);
  scan.points = Select(scan.points, echoes);
  for (size_t i = 0; i < echoes.size(); ++i)
    Shorten(scan.points, i, 0.1F / scan.points.point(i).norm());
}

}  // namespace wayfix
