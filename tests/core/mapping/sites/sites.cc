#include "tests/core/mapping/sites/sites.h"

#include <algorithm>

#include "client/simulator/random.h"

namespace wayfix {
namespace {

using Eigen::Vector2d;
using Eigen::Vector3d;
using simulation::Random;

void AddBox(Site& site, const Vector3d& low, const Vector3d& high) {
  site.world.scenery.push_back({.centre = (low + high) / 2, .half_size = (high - low) / 2});
}

// One side of a straight way.
struct Verge {
  Vector2d start, heading, outward;

  // Each pair is a range: along the way, away from its centre line, and up.
  void Add(Site& site, const Vector2d& along, const Vector2d& away, const Vector2d& up) const {
    const Vector2d a = start + along[0] * heading + away[0] * outward;
    const Vector2d b = start + along[1] * heading + away[1] * outward;
    AddBox(site, {std::min(a.x(), b.x()), std::min(a.y(), b.y()), up[0]},
           {std::max(a.x(), b.x()), std::max(a.y(), b.y()), up[1]});
  }
};

void AddHousesAndPoles(Site& site, const Verge& verge, Random& random) {
  for (double at = random.Uniform(12, 16); at < kBlockM - 20;) {
    const double end = std::min(kBlockM - 12, at + random.Uniform(7, 18));
    const double front = random.Uniform(11, 18);
    verge.Add(site, {at, end}, {front, front + 9}, {0, random.Uniform(5, 15)});
    at = end + random.Uniform(2, 7);
  }
  for (double at = random.Uniform(9, 16); at < kBlockM - 9;) {
    const double away = random.Uniform(7, 9);
    verge.Add(site, {at, at + 0.3}, {away, away + 0.3}, {0, random.Uniform(4, 7)});
    at += random.Uniform(6, 18);
  }
}

}  // namespace

Site Streets(int blocks, uint64_t seed) {
  Site site{.range_m = 70, .lowest_beam_deg = -15, .highest_beam_deg = 15, .step_m = 1};
  Random random(seed, 0);
  for (int street = 0; street <= blocks; ++street) {
    for (int block = -1; block <= blocks; ++block) {
      for (const double side : {-1, 1}) {
        const Vector2d start = kBlockM * Vector2d(block, street);
        AddHousesAndPoles(site, {start, {1, 0}, {0, side}}, random);
        AddHousesAndPoles(site, {start.reverse(), {0, 1}, {side, 0}}, random);
      }
    }
  }
  return site;
}

Site Warehouse(uint64_t seed) {
  Site site{.range_m = 25, .lowest_beam_deg = -15, .highest_beam_deg = 15, .step_m = 0.4};
  Random random(seed, 0);
  AddBox(site, {-7, -8, 0}, {-6, 36, 8});
  AddBox(site, {42, -8, 0}, {43, 36, 8});
  AddBox(site, {-7, -9, 0}, {43, -8, 8});
  AddBox(site, {-7, 36, 0}, {43, 37, 8});
  AddBox(site, {-7, -9, 8}, {43, 37, 9});
  for (int rack = 0; rack <= 8; ++rack) {
    const double y = kAisleSpacingM * (rack - 0.5);
    for (int bay = 0; bay <= 10; ++bay) {
      const double x = 3 + 3 * bay;
      AddBox(site, {x - 0.05, y - 0.55, 0}, {x + 0.05, y + 0.55, 6});
      if (bay == 10) continue;
      for (const double z : {0, 2, 4}) {
        AddBox(site, {x, y - 0.55, z - 0.1}, {x + 3, y + 0.55, z});
        for (const double slot : {x + 0.25, x + 1.6}) {
          const double height = random.Uniform(1.1, 1.6);
          if (random.Chance(0.85))
            AddBox(site, {slot, y - 0.5, z}, {slot + 1.15, y + 0.5, z + height});
        }
      }
    }
  }
  return site;
}

Site TwoFloors(uint64_t seed) {
  Site site{.range_m = 30, .lowest_beam_deg = -30, .highest_beam_deg = 30, .step_m = 0.25};
  const std::vector<Vector2d> corners = {{0, 0}, {30, 0}, {30, 20}, {0, 20}, {0, 0}};
  for (const double floor : {0.0, kStoreyM}) {
    Random random(seed, 0);
    AddBox(site, {-4, -4, floor + kStoreyM - 0.2}, {34, 24, floor + kStoreyM});
    for (size_t leg = 0; leg < 4; ++leg) {
      const double length = (corners[leg + 1] - corners[leg]).norm();
      const Vector2d heading = (corners[leg + 1] - corners[leg]) / length;
      for (const double inward : {-1, 1}) {
        const Verge verge{corners[leg], heading, inward * Vector2d(-heading.y(), heading.x())};
        verge.Add(site, {3 * inward, length - 3 * inward}, {3, 3.2}, {floor, floor + kStoreyM});
        for (double at = 3 * inward; at < length - 3 * inward - 2;) {
          const double end = at + random.Uniform(0.6, 2);
          const double depth = random.Uniform(0.4, 1.4);
          verge.Add(site, {at, end}, {3 - depth, 3}, {floor, floor + random.Uniform(1, 2.6)});
          at = end + random.Uniform(1, 4);
        }
      }
    }
  }
  return site;
}

double DistanceToScenery(const Site& site, const Vector3d& point) {
  double nearest = std::abs(point.z());
  for (const simulation::Solid& solid : site.world.scenery) {
    nearest = std::min(nearest, DistanceToSurface(solid, point));
  }
  return nearest;
}

}  // namespace wayfix
