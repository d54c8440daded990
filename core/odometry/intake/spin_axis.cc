#include "core/odometry/intake/spin_axis.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

#include "core/odometry/intake/sample.h"

namespace wayfix {
namespace {

using Complex = std::complex<double>;

// A point in the xy plane, and the turn that takes its ray back to the sweep's first.
struct Ray {
  Complex point;
  Complex unturn;
};

// With the axis at c and g the turn from the first ray to the x axis, g * unturn * (point - c) is
// real. That is linear in g and g * c, and is solved for a g of length 1 by least squares. Near
// points count most, since an error of angle moves them least.
std::optional<SpinAxis> Fit(const std::vector<Ray>& rays, Complex middle) {
  constexpr double kLeastRangeM = 1;
  Eigen::Matrix4d normal = Eigen::Matrix4d::Zero();
  for (const Ray& ray : rays) {
    const Complex offset = ray.point - middle;
    const Complex back = offset * ray.unturn;
    const Eigen::Vector4d row(back.imag(), back.real(), -ray.unturn.imag(), -ray.unturn.real());
    normal.noalias() += row * (row.transpose() / (std::norm(offset) + kLeastRangeM));
  }
  const Eigen::Matrix2d to_axis =
      -normal.bottomRightCorner<2, 2>().inverse() * normal.bottomLeftCorner<2, 2>();
  const Eigen::Matrix2d cost =
      normal.topLeftCorner<2, 2>() + normal.topRightCorner<2, 2>() * to_axis;
  const Complex g = std::polar(1.0, std::atan2(-2 * cost(0, 1), cost(1, 1) - cost(0, 0)) / 2);
  const Eigen::Vector2d turned = to_axis * Eigen::Vector2d(g.real(), g.imag());
  const Complex axis = middle + Complex(turned.x(), turned.y()) * std::conj(g);
  if (!std::isfinite(std::norm(axis))) return std::nullopt;

  // The beams of one firing differ in azimuth by up to 4 degrees.
  constexpr double kMostSlope = 0.08;
  std::vector<float> residuals_m;
  int along = 0;  // Points on their rays. Its sign is that of g, which the fit leaves open.
  for (const Ray& ray : rays) {
    const Complex seen = g * ray.unturn * (ray.point - axis);
    residuals_m.push_back(static_cast<float>(std::abs(seen.imag())));
    if (std::abs(seen.imag()) < kMostSlope * std::abs(seen.real()))
      along += seen.real() > 0 ? 1 : -1;
  }
  if (4 * std::abs(along) < 3 * std::ssize(rays)) return std::nullopt;
  return SpinAxis{{axis.real(), axis.imag()}, QuantileOf(residuals_m, 0.5)};
}

}  // namespace

std::optional<SpinAxis> FindSpinAxis(const Sweep& sweep) {
  if (!sweep.timed()) return std::nullopt;
  const Cloud& cloud = sweep.points;
  const float rate = 2 * std::numbers::pi_v<float> / (sweep.end_s - sweep.begin_s);
  std::vector<Ray> rays;
  Points sample;
  for (const uint32_t i : SampleIndices(cloud.size(), 256)) {
    rays.push_back({{cloud.x[i], cloud.y[i]}, std::polar(1.0F, rate * cloud.offset_s[i])});
    sample.push_back(cloud.point(i));
  }
  // Times that crowd at a few instants would fit any axis that is far enough away.
  Complex bunching;
  for (const Ray& ray : rays) bunching += ray.unturn * ray.unturn;
  if (std::abs(bunching) > 0.8 * static_cast<double>(rays.size())) return std::nullopt;
  const Eigen::Vector3f middle = MedianPoint(sample);
  if (const auto clockwise = Fit(rays, {middle.x(), middle.y()})) return clockwise;
  for (Ray& ray : rays) ray.unturn = std::conj(ray.unturn);
  return Fit(rays, {middle.x(), middle.y()});
}

}  // namespace wayfix
