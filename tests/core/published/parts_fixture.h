#pragma once

#include <gtest/gtest.h>

#include <random>

#include "core/base/workers.h"
#include "core/scan/cloud.h"

namespace wayfix {

// Seeded inputs for the parts of the published methods.
class Parts : public testing::Test {
 protected:
  double Uniform(double size) { return std::uniform_real_distribution(-size, size)(random_); }
  Eigen::Vector3f Point(double size) {
    return Eigen::Vector3d{Uniform(size), Uniform(size), Uniform(size)}.cast<float>();
  }
  Vector6d Twist(double shift, double turn) {
    return {Uniform(shift), Uniform(shift), Uniform(shift),
            Uniform(turn),  Uniform(turn),  Uniform(turn)};
  }
  // Points on the six walls of a cube around the origin, clear of its edges.
  Cloud Walls(int count, float half_side = 4.2F, float extent = 2.9F) {
    Cloud cloud;
    for (int i = 0; i < count; ++i) {
      Eigen::Vector3f point = Point(extent);
      point[i % 3] = i % 2 == 0 ? half_side : -half_side;
      cloud.Add(point);
    }
    return cloud;
  }

  std::mt19937 random_{1};
  Workers workers_{1};
};

}  // namespace wayfix
