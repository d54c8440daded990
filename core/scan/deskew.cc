#include "core/scan/deskew.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/scan/deskew.cc"
#include "hwy/foreach_target.h"
// The kernels' own headers must come after it.

#include "core/scan/vector3-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

// The first five terms of 1/k! - s/(k+2)! + s^2/(k+4)! ..., for the squared angle s.
template <int kOrder>
HWY_INLINE Floats RodriguesSeries(Floats squared_angle) {
  constexpr float kFactorials[] = {1,   1,    2,     6,      24,      120,
                                   720, 5040, 40320, 362880, 3628800, 39916800};
  auto sum = Splat(0);
  for (int k = kOrder + 8; k >= kOrder; k -= 2) {
    sum = hn::NegMulAdd(squared_angle, sum, Splat(1 / kFactorials[k]));
  }
  return sum;
}

void DeskewPoints(Cloud& cloud, const Eigen::Vector3f& velocity, const Eigen::Vector3f& rate,
                  float reference_s) {
  for (size_t i = 0; i < cloud.size(); i += hn::Lanes(FloatTag())) {
    const auto time = Load1(cloud.offset_s, i) - Splat(reference_s);
    const auto turn = time * Splat3(rate);
    // The limit keeps the series bounded for turns that no sensor makes.
    const auto squared = hn::Min(Dot(turn, turn), Splat(10));
    const auto point = Load3(cloud, i);
    const auto first = Cross(turn, point) + time * Splat3(velocity);
    const auto second = Cross(turn, first);
    Store3(point + first + RodriguesSeries<2>(squared) * second +
               RodriguesSeries<3>(squared) * Cross(turn, second),
           cloud, i);
  }
}

void TransformPoints(Cloud& cloud, const Eigen::Matrix3f& rotation, const Eigen::Vector3f& shift) {
  for (size_t i = 0; i < cloud.size(); i += hn::Lanes(FloatTag())) {
    Store3(Rotate(rotation, Load3(cloud, i)) + Splat3(shift), cloud, i);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(DeskewPoints);
HWY_EXPORT(TransformPoints);

Cloud Deskew(Cloud cloud, const Vector6d& twist, float reference_s) {
  if (cloud.offset_s.empty()) return cloud;
  HWY_DYNAMIC_DISPATCH(DeskewPoints)
  (cloud, twist.head<3>().cast<float>(), twist.tail<3>().cast<float>(), reference_s);
  cloud.offset_s.clear();
  return cloud;
}

Cloud Transformed(const Pose& T_a_b, Cloud cloud) {
  HWY_DYNAMIC_DISPATCH(TransformPoints)
  (cloud, T_a_b.linear().cast<float>(), T_a_b.translation().cast<float>());
  return cloud;
}

}  // namespace wayfix
#endif
