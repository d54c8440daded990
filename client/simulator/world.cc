#include "client/simulator/world.h"

#include <cmath>

#include "client/simulator/random.h"

namespace wayfix::simulation {
namespace {

using Eigen::Vector2d;

constexpr double kPaint = 0.0005;  // The thickness of what shows only in intensity.

struct Range {
  double low, high;
  double middle() const { return (low + high) / 2; }
  double half() const { return (high - low) / 2; }
};

// One side of a straight road. Objects are placed by their distance along it, from its centre line
// and above the ground. Draw random numbers one per statement, or inside braces: the order in which
// function arguments are evaluated differs between compilers.
struct Side {
  World& world;
  Random& random;
  Vector2d start, heading, outward;
  double length;

  Solid& Add(Range along, Range away, Range up, Solid::Shape shape = Solid::Shape::kBox) const {
    const Vector2d centre = start + along.middle() * heading + away.middle() * outward;
    return world.scenery.emplace_back(Solid{.shape = shape,
                                            .centre = {centre.x(), centre.y(), up.middle()},
                                            .half_size = {along.half(), away.half(), up.half()},
                                            .heading = heading,
                                            .reflectivity = random.Uniform(0.2, 0.7)});
  }
  Solid& AddRound(double along, double away, double radius, Range up,
                  Solid::Shape shape = Solid::Shape::kCylinder) const {
    return Add({along - radius, along + radius}, {away - radius, away + radius}, up, shape);
  }
  // Calls place(stretch) for stretches of random lengths, with random gaps, within `span`.
  template <class Place>
  void Fill(Range span, Range lengths, Range gaps, const Place& place) const {
    for (double at = span.low + random.Uniform(0, gaps.low); at + lengths.low <= span.high;) {
      const double end = std::min(span.high, at + random.Uniform(lengths.low, lengths.high));
      place(Range{at, end});
      at = end + random.Uniform(gaps.low, gaps.high);
    }
  }
};

// Both sides of the way from `from` to `to`, the left one first.
std::vector<Side> Sides(World& world, Random& random, const Vector2d& from, const Vector2d& to) {
  const Vector2d heading = (to - from).normalized();
  const Vector2d left(-heading.y(), heading.x());
  const double length = (to - from).norm();
  return {{world, random, from, heading, left, length},
          {world, random, from, heading, -left, length}};
}

std::vector<Side> Sides(World& world, Random& random, size_t leg) {
  const std::vector<Vector2d>& corners = world.loop.corners;
  return Sides(world, random, corners[(leg + corners.size() - 1) % corners.size()], corners[leg]);
}

void AddBuildings(const Side& side, Range span) {
  Random& random = side.random;
  side.Fill(span, {7, 22}, {0.5, 6}, [&](Range plot) {
    const double front = random.Uniform(13, 18);
    const double height = random.Uniform(5, 18);
    side.Add(plot, {front, front + 12}, {0, height});
    side.Fill(plot, {1, 3}, {2, 6}, [&](Range bay) {
      const double depth = random.Uniform(0.3, 1);
      side.Add(bay, {front - depth, front}, {0, random.Uniform(2.5, height)});
    });
  });
}

void AddStreet(const Side& side, Range span) {
  Random& random = side.random;
  side.Add(span, {9, 13}, {0, 0.15}).reflectivity = 0.3;
  AddBuildings(side, {span.low + 4, span.high - 4});
  side.Fill(span, {3, 3}, {6, 6},
            [&](Range dash) { side.Add(dash, {3.3, 3.45}, {0, kPaint}).reflectivity = 0.9; });
  side.Fill(span, {4, 4.8}, {2, 25}, [&](Range car) {
    side.Add(car, {7, 8.8}, {0.2, 0.95});
    side.Add({car.low + 1, car.high - 0.7}, {7.1, 8.7}, {0.95, 1.5});
  });
  side.Fill(span, {1, 1}, {6, 16}, [&](Range spot) {
    const double height = random.Uniform(4, 6.5);
    const bool tree = random.Chance(0.6);
    side.AddRound(spot.middle(), 9.6, tree ? 0.22 : 0.09, {0, height});
    if (!tree) return;
    const double crown = random.Uniform(1.2, 2.2);
    side.AddRound(spot.middle(), 9.6, crown, {height - crown, height + crown},
                  Solid::Shape::kSphere)
        .roughness_m = 0.12;
  });
}

// A wall `away` from the centre line, with the ceiling between them.
void AddWall(const Side& side, Range span, double away, double height) {
  side.Add(span, {away, away + 0.2}, {0, height}).reflectivity = 0.4;
  side.Add(span, {0, away + 0.2}, {height, height + 0.2}).reflectivity = 0.5;
}

void AddFurniture(const Side& side, Range span, double wall, double height) {
  Random& random = side.random;
  side.Fill(span, {0.3, 1.1}, {0.2, 0.7}, [&](Range piece) {
    const double depth = random.Uniform(0.2, 0.7);
    const double bottom = random.Chance(0.3) ? random.Uniform(0.8, 1.4) : 0;
    const double top = random.Uniform(bottom + 0.5, height - 0.3);
    side.Add(piece, {wall - depth, wall}, {bottom, top});
  });
}

void AddMovers(World& world, Random& random, bool reverse, double right_m, bool cars, int count) {
  const auto lane = std::make_shared<const Route>(world.loop, reverse, right_m);
  // The cars of a lane share a speed, so that they never meet.
  const double lane_speed = random.Uniform(6, 13);
  for (int i = 0; i < count; ++i) {
    Solid solid{.shape = Solid::Shape::kCylinder, .half_size = {0.25, 0.25, 0.9}};
    if (cars) {
      solid = {.half_size = random.Chance(0.2) ? Eigen::Vector3d(4, 1.15, 1.5)
                                               : Eigen::Vector3d(2.2, 0.9, 0.75)};
    }
    solid.centre.z() = solid.half_size.z();
    solid.reflectivity = random.Uniform(0.1, 0.8);
    world.movers.push_back({solid, lane, lane->lap_m() * (i + random.Uniform(0, 0.8)) / count,
                            cars ? lane_speed : random.Uniform(0.8, 1.7)});
  }
}

void BuildTown(const SimulationConfig& config, World& world, Random& random) {
  world.loop = {{{110, 0}, {110, 70}, {30, 70}, {30, 140}, {-90, 140}, {-90, 0}}, 12};
  world.lane_right_m = 1.75;
  for (size_t leg = 0; leg < world.loop.corners.size(); ++leg) {
    const std::vector<Side> sides = Sides(world, random, leg);
    for (const Side& side : sides) AddStreet(side, {10, side.length - 10});
    // Each corner is a junction, with houses across from it.
    const Side& left = sides.front();
    const Vector2d& corner = world.loop.corners[leg];
    const Vector2d& next = world.loop.corners[(leg + 1) % world.loop.corners.size()];
    const Vector2d outward = (corner - next).normalized();
    AddBuildings({world, random, corner, outward, left.heading, 0}, {-11, 28});
    AddBuildings({world, random, corner, left.heading, outward, 0}, {-11, 12});
  }
  if (!config.traffic) return;
  Random traffic(config.traffic_seed, 1);
  AddMovers(world, traffic, !config.reverse, 1.75, /*cars=*/true, 8);
  for (const bool reverse : {false, true}) {
    AddMovers(world, traffic, reverse, 5.1, /*cars=*/true, 6);
    AddMovers(world, traffic, reverse, 10.8, /*cars=*/false, 20);
  }
}

// Walls and a ceiling along a leg of a loop that turns left. `inset` shortens them at the start
// and at the end, where they would otherwise meet those of the next leg.
template <class Decorate>
void AddPassage(const std::vector<Side>& sides, double half_width, double height, Range inset,
                const Decorate& decorate) {
  double overhang = -half_width;
  for (const Side& side : sides) {
    const Range span{inset.low > 0 ? inset.low : -overhang,
                     side.length - (inset.high > 0 ? inset.high : -overhang)};
    AddWall(side, span, half_width, height);
    decorate(side, span);
    overhang = half_width;
  }
  sides.front()
      .Add({inset.low > 0 ? inset.low : -half_width, sides.front().length - inset.high},
           {-half_width, half_width}, {height, height + 0.2})
      .reflectivity = 0.5;
}

void BuildEntrance(World& world, Random& random) {
  constexpr double kHalfWidth = 2.2;
  constexpr double kHeight = 2.8;
  world.loop = {{{50, 0}, {50, 16}, {-40, 16}, {-40, 0}}, 2.5};
  world.speed_limit_mps = 3;
  const auto furnish = [](const Side& side, Range span) {
    AddFurniture(side, span, kHalfWidth, kHeight);
  };
  AddPassage(Sides(world, random, 0), kHalfWidth, kHeight, {70, 0}, furnish);
  AddPassage(Sides(world, random, 1), kHalfWidth, kHeight, {0, 0}, furnish);
  AddPassage(Sides(world, random, 2), kHalfWidth, kHeight, {0, 70}, furnish);
  // The building's front has a doorway for each direction.
  for (const Side& side : Sides(world, random, {-50, 8}, {30, 8})) {
    side.Add({80, 80.3}, {0, 8 - kHalfWidth}, {0, kHeight});
    side.Add({80, 80.3}, {8 + kHalfWidth, 30}, {0, kHeight});
    side.Add({80, 80.3}, {0, 30}, {kHeight, 12});
    AddStreet({world, random, side.start + 4 * side.outward, side.heading, side.outward, 0},
              {-10, 80});
  }
  AddBuildings({world, random, {-40, 8}, {0, 1}, {-1, 0}, 0}, {-20, 20});
}

void BuildCorridor(World& world, Random& random) {
  constexpr double kHalfWidth = 1.2;
  world.loop = {{{80, 0}, {80, 20}, {-80, 20}, {-80, 0}}, 1.5};
  world.speed_limit_mps = 1.5;
  for (size_t leg = 0; leg < world.loop.corners.size(); ++leg) {
    AddPassage(Sides(world, random, leg), kHalfWidth, 2.6, {0, 0},
               [&](const Side& side, Range span) {
                 side.Fill(span, {0.5, 1.4}, {0.8, 3.5}, [&](Range poster) {
                   const double shade =
                       random.Chance(0.5) ? random.Uniform(0.7, 1) : random.Uniform(0, 0.15);
                   side.Add(poster, {kHalfWidth - kPaint, kHalfWidth},
                            {random.Uniform(0.4, 0.8), random.Uniform(1.5, 2.1)})
                       .reflectivity = shade;
                 });
               });
  }
}

void BuildRoom(World& world, Random& random) {
  constexpr double kToWall = 2;
  constexpr double kHeight = 2.7;
  world.loop = {{{2, 0}, {2, 2}, {-2, 2}, {-2, 0}}, 0.9};
  world.speed_limit_mps = 0.4;
  for (size_t leg = 0; leg < world.loop.corners.size(); ++leg) {
    const Side side = Sides(world, random, leg).back();
    const Range span{-kToWall, side.length + kToWall};
    AddWall(side, span, kToWall, kHeight);
    AddFurniture(side, span, kToWall, kHeight);
  }
  const Side floor = Sides(world, random, {0, 0}, {1, 0}).front();
  floor.Add({-2, 2}, {0, 2}, {kHeight, kHeight + 0.2});
  floor.Add({-0.8, 0.8}, {0.7, 1.3}, {0, 0.75});
}

}  // namespace

Solid Mover::At(double time_s) const {
  const Waypoint waypoint = lane->At(start_m + speed_mps * time_s);
  Solid moved = solid;
  moved.centre.head<2>() = waypoint.position;
  moved.heading = waypoint.heading;
  return moved;
}

World BuildWorld(const SimulationConfig& config) {
  World world;
  Random random(config.world_seed, 0);
  switch (config.world) {
    case SimulatedWorld::kTown:
      BuildTown(config, world, random);
      break;
    case SimulatedWorld::kEntrance:
      BuildEntrance(world, random);
      break;
    case SimulatedWorld::kCorridor:
      BuildCorridor(world, random);
      break;
    case SimulatedWorld::kRoom:
      BuildRoom(world, random);
      break;
    case SimulatedWorld::kField:
      world.loop = {{{200, 0}, {200, 100}, {-200, 100}, {-200, 0}}, 30};
      break;
  }
  return world;
}

}  // namespace wayfix::simulation
