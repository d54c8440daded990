#include "core/published/ectlo/sweep_equations.h"

#include <algorithm>
#include <array>

#include "core/geometry/se3_jacobians.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/published/ectlo/sweep_equations.cc"
#include "hwy/foreach_target.h"
// The kernels' own headers must come after it.
#include "core/scan/vector3-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

constexpr int kTerms = 13;  // Twelve of the Jacobian, then the residual.

// A residual's derivative by a twist.
struct Derivative {
  Vec3 shift, turn;
};

// Multiplies by the left Jacobian of the twist (shift, turn), by its series in Horner's form.
HWY_INLINE Derivative TimesLeftJacobian(const Derivative& row, const Vec3& shift,
                                        const Vec3& turn) {
  Derivative sum = row;
  for (int k = 5; k >= 2; --k) {
    const Floats factor = Splat(1.0F / k);
    sum = {AddScaled(row.shift, factor, Cross(sum.shift, turn)),
           AddScaled(row.turn, factor, Cross(sum.shift, shift) + Cross(sum.turn, turn))};
  }
  return sum;
}

// The weighted products of the terms, for a step in the begin pose and a step in the motion.
Eigen::Matrix<double, kTerms, kTerms> SumProducts(const Eigen::Matrix3f& R_begin_image,
                                                  const Eigen::Matrix<float, 6, 1>& motion,
                                                  const Cloud& points,
                                                  const std::vector<float>& alphas,
                                                  const FilteredPlanes& matches) {
  std::array<Floats, kTerms*(kTerms + 1) / 2> sums;
  sums.fill(Splat(0));
  for (size_t i = 0; i < points.size(); i += hn::Lanes(FloatTag())) {
    const Floats alpha = Load1(alphas, i);
    const Vec3 normal = Rotate(R_begin_image, Load3(matches.normals, i));
    const Derivative by_pose{normal, Cross(Load3(points, i), normal)};
    const Derivative by_motion =
        TimesLeftJacobian({alpha * by_pose.shift, alpha * by_pose.turn},
                          alpha * Splat3(motion.head<3>()), alpha * Splat3(motion.tail<3>()));
    const Floats terms[kTerms] = {by_pose.shift.x,
                                  by_pose.shift.y,
                                  by_pose.shift.z,
                                  by_pose.turn.x,
                                  by_pose.turn.y,
                                  by_pose.turn.z,
                                  by_motion.shift.x,
                                  by_motion.shift.y,
                                  by_motion.shift.z,
                                  by_motion.turn.x,
                                  by_motion.turn.y,
                                  by_motion.turn.z,
                                  Load1(matches.distance_m, i)};
    const size_t lanes = std::min(points.size() - i, hn::Lanes(FloatTag()));
    const Floats weight =
        hn::IfThenElseZero(hn::FirstN(FloatTag(), lanes), Load1(matches.weight, i));
    for (int a = 0, k = 0; a < kTerms; ++a) {
      const Floats weighted = weight * terms[a];
      for (int b = 0; b <= a; ++b, ++k) sums[k] = hn::MulAdd(weighted, terms[b], sums[k]);
    }
  }
  Eigen::Matrix<double, kTerms, kTerms> products;
  for (int a = 0, k = 0; a < kTerms; ++a) {
    for (int b = 0; b <= a; ++b, ++k) products(a, b) = products(b, a) = Sum(sums[k]);
  }
  return products;
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {
namespace {

using Jacobian = Eigen::Matrix<double, 6, 12>;

// How the motion changes with both poses (Eq. 18).
Jacobian MotionJacobian(const Vector6d& motion) {
  Jacobian jacobian;
  jacobian << -InverseRightJacobianSe3(-motion), InverseRightJacobianSe3(motion);
  return jacobian;
}

void Add(const Vector6d& residual, const Jacobian& jacobian, double weight, SweepEquations& sum) {
  sum.hessian += weight * jacobian.transpose().lazyProduct(jacobian);
  sum.gradient += weight * jacobian.transpose().lazyProduct(residual);
  sum.cost += weight * residual.squaredNorm();
}

}  // namespace

HWY_EXPORT(SumProducts);

SweepEquations& SweepEquations::operator+=(const SweepEquations& other) {
  hessian += other.hessian;
  gradient += other.gradient;
  cost += other.cost;
  matches += other.matches;
  return *this;
}

void SweepEquations::AddLocationConstraint(const SweepEnds& poses, const Pose& expected_begin,
                                           double weight) {
  const Vector6d residual = LogSe3(expected_begin.inverse() * poses.begin);
  Jacobian jacobian;
  jacobian << InverseRightJacobianSe3(residual), Matrix6d::Zero();
  Add(residual, jacobian, weight, *this);
}

void SweepEquations::AddVelocityConstraint(const SweepEnds& poses, const Vector6d& expected,
                                           double weight) {
  const Vector6d motion = poses.motion();
  Add(motion - expected, MotionJacobian(motion), weight, *this);
}

// Eq. 17 by the chain rule: each point is differentiated by the begin pose and by the motion, and
// the sums are carried over to both poses once.
SweepEquations PlaneEquations(const SweepEnds& poses, const Cloud& points,
                              const std::vector<float>& alphas, const FilteredPlanes& matches) {
  const Vector6d motion = poses.motion();
  const auto products =
      HWY_DYNAMIC_DISPATCH(SumProducts)(poses.begin.linear().transpose().cast<float>(),
                                        motion.cast<float>(), points, alphas, matches);
  Matrix12d chain;
  chain << Jacobian::Identity(), MotionJacobian(motion);
  const Matrix12d half = products.topLeftCorner<12, 12>().lazyProduct(chain);
  return {.hessian = chain.transpose().lazyProduct(half),
          .gradient = chain.transpose().lazyProduct(products.topRightCorner<12, 1>()),
          .cost = products(12, 12),
          .matches = static_cast<uint32_t>(
              std::ranges::count_if(matches.weight, [](float weight) { return weight > 0.5F; }))};
}

}  // namespace wayfix
#endif
