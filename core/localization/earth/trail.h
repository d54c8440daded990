#pragma once

#include <Eigen/Core>
#include <deque>
#include <optional>

namespace wayfix {
class Archive;
}

namespace wayfix::earth {

// Where odometry had the antenna lately. The last seconds are kept closely, to pair fixes with, and
// those before once a second, to find the offset of a wrong clock.
class Trail {
 public:
  static constexpr double kCloseS = 5;
  static constexpr double kLengthS = 80;

  // Times must not fall.
  void Add(double time_s, const Eigen::Vector3d& position);
  void Clear() { points_.clear(); }

  struct Motion {
    Eigen::Vector3d position, velocity;
  };
  // Absent outside the trail, and in a gap between scans.
  std::optional<Motion> At(double time_s) const;

  void Transfer(Archive& archive);

 private:
  struct Point {
    double time_s, x, y, z;

    Eigen::Vector3d position() const { return {x, y, z}; }
  };

  std::deque<Point> points_;
};

}  // namespace wayfix::earth
