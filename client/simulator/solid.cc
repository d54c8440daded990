#include "client/simulator/solid.h"

#include <algorithm>
#include <cmath>

namespace wayfix::simulation {
namespace {

// The part of a ray that lies inside every region it has been clipped to.
struct Span {
  double enter = 0;
  double leave = INFINITY;
  double incidence = 0;

  void Clip(double from, double to, double incidence_at_from) {
    if (from > enter) {
      enter = from;
      incidence = incidence_at_from;
    }
    leave = std::min(leave, to);
  }
  void ClipToSlab(double origin, double direction, double half_width) {
    const double slope = std::max(std::abs(direction), 1e-12);
    const double ahead = direction > 0 ? -origin : origin;
    const double inverse = 1 / slope;
    Clip((ahead - half_width) * inverse, (ahead + half_width) * inverse, slope);
  }
  // A circle in two dimensions, a sphere in three.
  template <class Vector>
  void ClipToBall(const Vector& origin, const Vector& direction, double radius) {
    const double a = direction.squaredNorm();
    const double b = origin.dot(direction);
    const double square = b * b - a * (origin.squaredNorm() - radius * radius);
    if (square <= 0) {
      leave = 0;
      return;
    }
    const double root = std::sqrt(square);
    Clip((-b - root) / a, (-b + root) / a, root / radius);
  }
};

}  // namespace

std::optional<Hit> Intersect(const Solid& solid, const Eigen::Vector3d& origin,
                             const Eigen::Vector3d& direction) {
  const Eigen::Vector3d from = InAxesOf(solid, origin - solid.centre);
  const Eigen::Vector3d along = InAxesOf(solid, direction);
  Span span;
  switch (solid.shape) {
    case Solid::Shape::kBox:
      for (int i = 0; i < 3; ++i) span.ClipToSlab(from[i], along[i], solid.half_size[i]);
      break;
    case Solid::Shape::kCylinder:
      span.ClipToBall<Eigen::Vector2d>(from.head<2>(), along.head<2>(), solid.half_size.x());
      span.ClipToSlab(from.z(), along.z(), solid.half_size.z());
      break;
    case Solid::Shape::kSphere:
      span.ClipToBall(from, along, solid.half_size.x());
      break;
  }
  if (span.enter <= 0 || span.enter >= span.leave) return std::nullopt;
  return Hit{span.enter, span.incidence, solid.reflectivity, solid.roughness_m};
}

double DistanceToSurface(const Solid& solid, const Eigen::Vector3d& point) {
  const Eigen::Vector3d local = InAxesOf(solid, point - solid.centre);
  if (solid.shape == Solid::Shape::kSphere) return std::abs(local.norm() - solid.half_size.x());
  Eigen::Vector3d beyond = local.cwiseAbs() - solid.half_size;
  if (solid.shape == Solid::Shape::kCylinder) {
    beyond.head<2>() << local.head<2>().norm() - solid.half_size.x(), -INFINITY;
  }
  return beyond.maxCoeff() < 0 ? -beyond.maxCoeff() : beyond.cwiseMax(0).norm();
}

}  // namespace wayfix::simulation
