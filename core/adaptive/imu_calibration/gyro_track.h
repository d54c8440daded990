#pragma once

#include <Eigen/Geometry>
#include <cstdint>
#include <deque>
#include <optional>

namespace wayfix {

class Archive;

// A gyro's integrated attitude over time, from which its turn between any two instants is read.
class GyroTrack {
 public:
  // Ignores a sample that is not later than the last.
  void Add(int64_t stamp_ns, const Eigen::Vector3d& gyro);
  void Forget(int64_t before_ns);

  // As a rotation vector in the gyro's axes. Absent unless the samples cover the stretch.
  std::optional<Eigen::Vector3d> Turn(int64_t from_ns, int64_t to_ns) const;

  void Transfer(Archive& archive);

 private:
  struct Knot {
    int64_t stamp_ns = 0;
    int64_t holes = 0;                                    // In the samples before it.
    Eigen::Vector4d attitude = Eigen::Vector4d::UnitW();  // A quaternion's coefficients.

    void Transfer(Archive& archive);
  };

  std::optional<Knot> At(int64_t stamp_ns) const;

  std::deque<Knot> knots_;  // The last is at the newest sample.
  Eigen::Vector3d last_gyro_ = Eigen::Vector3d::Zero();
};

}  // namespace wayfix
