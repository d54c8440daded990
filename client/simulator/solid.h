#pragma once

#include <Eigen/Core>
#include <optional>

namespace wayfix::simulation {

// An upright shape.
struct Solid {
  enum class Shape { kBox, kCylinder, kSphere };

  Shape shape = Shape::kBox;
  Eigen::Vector3d centre = Eigen::Vector3d::Zero();
  // Along the heading, across it, and up. The first is the radius of a round shape.
  Eigen::Vector3d half_size = Eigen::Vector3d::Zero();
  Eigen::Vector2d heading = Eigen::Vector2d::UnitX();
  double reflectivity = 0.5;  // 0 to 1.
  double roughness_m = 0;     // Foliage scatters ranges.
};

struct Hit {
  double range_m = 0;
  double incidence = 1;  // The cosine of the angle to the surface's normal.
  double reflectivity = 0;
  double roughness_m = 0;
};

// Where a ray of unit direction enters the solid. A ray that starts inside does not.
std::optional<Hit> Intersect(const Solid& solid, const Eigen::Vector3d& origin,
                             const Eigen::Vector3d& direction);

double DistanceToSurface(const Solid& solid, const Eigen::Vector3d& point);

// `vector` in the solid's own axes.
inline Eigen::Vector3d InAxesOf(const Solid& solid, const Eigen::Vector3d& vector) {
  const Eigen::Vector2d& h = solid.heading;
  return {h.x() * vector.x() + h.y() * vector.y(), h.x() * vector.y() - h.y() * vector.x(),
          vector.z()};
}

}  // namespace wayfix::simulation
