#include "client/simulator/ray_caster.h"

#include <algorithm>
#include <cmath>

namespace wayfix::simulation {
namespace {

constexpr int kSectors = 256;
constexpr double kGroundReflectivity = 0.15;

// A cheap substitute for atan2. It grows monotonically with the angle of (x, y) from 0 to kSectors,
// and opposite directions differ by exactly kSectors / 2.
double Bearing(double x, double y) {
  const double share = x / (std::abs(x) + std::abs(y) + 1e-300);
  return (y >= 0 ? 1 - share : 3 + share) * (kSectors / 4.0);
}

}  // namespace

RayCaster::RayCaster(const World& world, const Sweep& sweep) : sweep_(sweep), sectors_(kSectors) {
  for (const Solid& solid : world.scenery) Add(solid, nullptr, sweep.radius_m);
  for (const Mover& mover : world.movers) {
    // In a bend, the ends of a vehicle move faster than its middle.
    const double travel_m = mover.speed_mps * (sweep.end_s - sweep.start_s);
    Add(mover.At((sweep.start_s + sweep.end_s) / 2), &mover, sweep.radius_m + travel_m);
  }
  for (std::vector<Candidate>& sector : sectors_) {
    std::ranges::stable_sort(sector, {}, &Candidate::near_m);
  }
}

void RayCaster::Add(const Solid& solid, const Mover* mover, double margin_m) {
  const Eigen::Vector2d half = solid.half_size.head<2>().array() + margin_m + 1e-3;
  const Eigen::Vector2d offset = solid.centre.head<2>() - sweep_.centre;
  const Eigen::Vector2d local = InAxesOf(solid, {offset.x(), offset.y(), 0}).head<2>().cwiseAbs();
  const double near_m = (local - half).cwiseMax(0).norm();
  if (near_m > sweep_.max_range_m) return;

  int first = 0;
  int last = kSectors - 1;
  if (near_m > 0) {
    const double middle = Bearing(offset.x(), offset.y());
    const Eigen::Vector2d across(-solid.heading.y(), solid.heading.x());
    double low = 0;
    double high = 0;
    for (const double x : {-half.x(), half.x()}) {
      for (const double y : {-half.y(), half.y()}) {
        const Eigen::Vector2d corner = offset + x * solid.heading + y * across;
        const double turn = std::remainder(Bearing(corner.x(), corner.y()) - middle, kSectors);
        low = std::min(low, turn);
        high = std::max(high, turn);
      }
    }
    first = static_cast<int>(middle + low + kSectors);
    last = static_cast<int>(middle + high + kSectors);
  }
  const Candidate candidate{
      .solid = mover ? nullptr : &solid,
      .mover = mover,
      .near_m = static_cast<float>(near_m),
      .far_m = static_cast<float>((local + half).norm()),
      .bottom_m = static_cast<float>(solid.centre.z() - solid.half_size.z() - 1e-3),
      .top_m = static_cast<float>(solid.centre.z() + solid.half_size.z() + 1e-3)};
  for (int i = first; i <= last; ++i) sectors_[i % kSectors].push_back(candidate);
}

std::optional<Hit> RayCaster::Cast(const Eigen::Vector3d& origin, const Eigen::Vector3d& direction,
                                   double time_s) const {
  Hit first{.range_m = sweep_.max_range_m};
  if (origin.z() > 0 && origin.z() < -direction.z() * first.range_m) {
    first = {origin.z() / -direction.z(), -direction.z(), kGroundReflectivity};
  }
  const double level = direction.head<2>().norm() + 1e-12;
  const double climb = direction.z() / level;
  const int sector = static_cast<int>(Bearing(direction.x(), direction.y())) % kSectors;
  for (const Candidate& candidate : sectors_[sector]) {
    if (candidate.near_m > first.range_m * level) break;
    const double z_near = origin.z() + climb * candidate.near_m;
    const double z_far = origin.z() + climb * candidate.far_m;
    if (std::min(z_near, z_far) > candidate.top_m) continue;
    if (std::max(z_near, z_far) < candidate.bottom_m) continue;
    const std::optional<Hit> hit = candidate.mover
                                       ? Intersect(candidate.mover->At(time_s), origin, direction)
                                       : Intersect(*candidate.solid, origin, direction);
    if (hit && hit->range_m < first.range_m) first = *hit;
  }
  if (first.range_m >= sweep_.max_range_m) return std::nullopt;
  return first;
}

}  // namespace wayfix::simulation
