#include "client/simulator/motion.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "client/simulator/random.h"

namespace wayfix::simulation {
namespace {

struct Wave {
  double amplitude, hz;
  double phase = 0;

  // Two tones, so that the sway does not repeat.
  double At(double time_s) const {
    const double angle = 2 * M_PI * hz * time_s + phase;
    return amplitude * (0.75 * std::sin(angle) + 0.25 * std::sin(1.73 * angle + phase));
  }
};

struct Gait {
  double height_m, speed_mps, bend_pace;
  std::array<Wave, 4> sway;  // Roll, pitch, yaw (rad) and heave (m).
};

Gait GaitOf(SimulatedMotion motion) {
  switch (motion) {
    case SimulatedMotion::kCar:
      return {1.8, 11, 0.5, {{{0.008, 0.7}, {0.008, 1.1}, {0.003, 0.3}, {0.015, 1.2}}}};
    case SimulatedMotion::kHandheld:
      return {1.5, 1.3, 0.8, {{{0.15, 0.6}, {0.2, 0.5}, {0.9, 0.45}, {0.03, 1.8}}}};
    case SimulatedMotion::kRobot:
      break;
  }
  return {0.8, 1, 0.6, {{{0.004, 1.3}, {0.004, 1.7}, {0.04, 0.15}, {0.002, 2}}}};
}

}  // namespace

std::function<Pose(double)> PlanMotion(const SimulationConfig& config, const World& world) {
  if (config.trajectory) return config.trajectory;
  Gait gait = GaitOf(config.motion);
  Random random(config.noise_seed, 2);
  for (Wave& wave : gait.sway) {
    wave = {wave.amplitude * config.sway, wave.hz * random.Uniform(0.9, 1.1),
            random.Uniform(0, 2 * M_PI)};
  }
  const double speed = config.speed_mps.value_or(std::min(gait.speed_mps, world.speed_limit_mps));
  const double launch_s = std::max(1.5, speed / 2.5);
  const Route route(world.loop, config.reverse, world.lane_right_m, gait.bend_pace);

  return [=, rest_s = config.rest_s, start_m = config.start_offset_m](double time_s) {
    double pace = 1;  // The share of full speed, and its integral over time.
    double paced_s = time_s;
    if (rest_s > 0) {
      const double u = std::clamp((time_s - rest_s) / launch_s, 0.0, 1.0);
      pace = u * u * u * (10 + u * (6 * u - 15));
      paced_s = launch_s * u * u * u * u * (2.5 + u * (u - 3)) +
                std::max(0.0, time_s - rest_s - launch_s);
    }
    const Waypoint at = route.At(start_m + speed * paced_s);
    const auto& [roll, pitch, yaw, heave] = gait.sway;
    const double heading = std::atan2(at.heading.y(), at.heading.x()) + pace * yaw.At(time_s);
    return MakePose(
        ExpSo3({0, 0, heading}) * ExpSo3({pace * roll.At(time_s), pace * pitch.At(time_s), 0}),
        {at.position.x(), at.position.y(), gait.height_m + pace * heave.At(time_s)});
  };
}

}  // namespace wayfix::simulation
