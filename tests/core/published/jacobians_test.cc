// The Jacobians of the published methods, against finite differences.

#include <cmath>
#include <functional>

#include "core/base/simd.h"
#include "core/geometry/se3_jacobians.h"
#include "core/published/ectlo/filter_registration.h"
#include "core/published/glo/elastic.h"
#include "core/published/igicp/similarity.h"
#include "core/scan/deskew.h"
#include "tests/core/published/parts_fixture.h"

namespace wayfix {
namespace {

// Dynamic sizes keep the number of Eigen instantiations, and so the build time, down.
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;

// Central differences of `function` at zero.
Matrix Differentiate(int inputs, double step,
                     const std::function<Vector(const Vector&)>& function) {
  Matrix jacobian(function(Vector::Zero(inputs)).size(), inputs);
  for (int i = 0; i < inputs; ++i) {
    Vector offset = Vector::Zero(inputs);
    offset[i] = step;
    jacobian.col(i) = (function(offset) - function(-offset)) / (2 * step);
  }
  return jacobian;
}

double RelativeError(const Matrix& found, const Matrix& expected) {
  return (found - expected).norm() / expected.norm();
}

// Checks normal equations against the residuals' own finite differences.
void ExpectEquations(const Matrix& hessian, const Vector& gradient, double tolerance,
                     const std::function<Vector(const Vector&)>& residuals) {
  const Matrix jacobian = Differentiate(gradient.size(), 1e-5, residuals);
  const Matrix transposed = jacobian.transpose();
  const Matrix at_zero = residuals(Vector::Zero(gradient.size()));
  EXPECT_LT(RelativeError(hessian, transposed.lazyProduct(jacobian)), tolerance);
  EXPECT_LT(RelativeError(gradient, transposed.lazyProduct(at_zero)), tolerance);
}

TEST_F(Parts, Se3JacobianMatchesFiniteDifferences) {
  for (const double turn : {0.0, 1e-5, 0.1, 1.7}) {
    const Vector6d twist = Twist(3, turn);
    const Matrix inverse = Differentiate(6, 1e-5, [&](const Vector& step) -> Vector {
      return LogSe3(ExpSe3(twist) * ExpSe3(step));
    });
    EXPECT_LT(RelativeError(InverseRightJacobianSe3(twist), inverse), 1e-7) << turn;
  }
}

TEST_F(Parts, GicpJacobianMatchesFiniteDifferences) {
  const Pose pose = ExpSe3(Twist(50, 1));
  Surfaces source;
  std::vector<Surface> target;
  for (int i = 0; i < 40; ++i) {
    source.push_back({Point(10), Point(1).normalized()});
    const Eigen::Vector3d moved = pose * source.back().point.cast<double>();
    target.push_back({moved.cast<float>() + Point(1), Point(1).normalized()});
  }
  const auto match = [&](size_t i, const Eigen::Vector3d&, const Eigen::Vector3f&) {
    return std::optional(
        GicpMatch{{target[i].point.cast<double>(), target[i].Covariance()}, 0.25F});
  };
  const PoseEquations found =
      AlignGicp(source, match, pose, {.convergence = {.max_iterations = 1}}, workers_).equations;
  // As in every GICP, the covariances are held fixed during a step.
  ExpectEquations(found.hessian, found.gradient, 1e-3, [&](const Vector& step) {
    Vector whitened(3 * source.size());
    for (size_t i = 0; i < source.size(); ++i) {
      const Surface turned{.normal = pose.linear().cast<float>() * source[i].normal};
      const Eigen::Matrix3d both = (target[i].Covariance() + turned.Covariance()).cast<double>();
      const Eigen::Vector3d error =
          pose * ExpSe3(step) * source[i].point.cast<double>() - target[i].point.cast<double>();
      whitened.segment<3>(3 * i) = 0.5 * both.llt().matrixL().solve(error);
    }
    return whitened;
  });
}

TEST_F(Parts, ElasticJacobianAndWeightsMatchFiniteDifferences) {
  IpVox map(0.8, 1000, {});
  map.Insert(Walls(20'000, 4.2F, 3.2F), Pose::Identity(), nullptr);
  const Cloud source = Walls(60, 4.2F, 2);
  const Pose pose = ExpSe3(Twist(0.05, 0.01));
  const ElasticOptions options{
      .convergence = {.max_iterations = 1}, .max_range_m = 10, .residual_weight = false};
  const PoseEquations found = AlignElastic(source, map, 1, pose, options, workers_).equations;
  ExpectEquations(found.hessian, found.gradient, 1e-3, [&](const Vector& step) {
    Vector distances(source.size());
    for (size_t i = 0; i < source.size(); ++i) {
      const Eigen::Vector3d point = source.point(i).cast<double>();
      const double weight = 0.75 / (1 + 2.5 * point.norm() / 10);  // New voxels, exact planes.
      distances[i] = std::sqrt(weight) * ((pose * ExpSe3(step) * point)[i % 3] - point[i % 3]);
    }
    return distances;
  });
}

TEST_F(Parts, SweepJacobiansMatchFiniteDifferencesOnEveryVectorTarget) {
  const Pose begin = ExpSe3(Twist(2, 1));
  const SweepEnds ends{begin, begin * ExpSe3(Twist(1, 0.25))};
  Cloud points;
  FilteredPlanes planes;
  for (int i = 0; i < 53; ++i) {
    points.Add(Point(10));
    points.offset_s.push_back(0.5 + Uniform(0.5));
    planes.normals.Add(Point(1));
    planes.distance_m.push_back(Uniform(0.2));
    planes.weight.push_back(0.5 + Uniform(0.5));
  }
  for (const VectorTarget& target : VectorTargets()) {
    SCOPED_TRACE(target.name);
    const ScopedVectorTarget use(target);
    const SweepEquations found =
        PlaneEquations(ends, Deskew(points, ends.motion(), 0), points.offset_s, planes);
    ExpectEquations(found.hessian, found.gradient, 1e-4, [&](const Vector& step) {
      Vector distances(points.size());
      for (size_t i = 0; i < points.size(); ++i) {
        const Eigen::Vector3d point = points.point(i).cast<double>();
        const double alpha = points.offset_s[i];
        const Eigen::Vector3d moved = ends.Plus(step).At(alpha) * point - ends.At(alpha) * point;
        distances[i] = std::sqrt(planes.weight[i]) *
                       (planes.distance_m[i] + planes.normals.point(i).cast<double>().dot(moved));
      }
      return distances;
    });
  }
}

TEST_F(Parts, MotionConstraintJacobiansMatchFiniteDifferences) {
  const SweepEnds ends{ExpSe3(Twist(2, 0.5)), ExpSe3(Twist(2, 0.5))};
  const Pose expected_begin = ExpSe3(Twist(2, 0.5));
  const Vector6d expected_motion = Twist(1, 0.3);
  SweepEquations found;
  found.AddLocationConstraint(ends, expected_begin, 4);
  found.AddVelocityConstraint(ends, expected_motion, 9);
  ExpectEquations(found.hessian, found.gradient, 1e-7, [&](const Vector& step) {
    Vector residuals(12);
    residuals.head<6>() = 2 * LogSe3(expected_begin.inverse() * ends.Plus(step).begin);
    residuals.tail<6>() = 3 * (ends.Plus(step).motion() - expected_motion);
    return residuals;
  });
}

}  // namespace
}  // namespace wayfix
