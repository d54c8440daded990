#include "core/published/gicp/pairs.h"

#include "core/published/gicp/surfaces.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/published/gicp/pairs.cc"
#include "hwy/foreach_target.h"
// The kernels' own headers must come after it.
#include "core/published/gicp/batch-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

// A 3 x 3 matrix, by its columns.
struct Mat3 {
  Vec3 x, y, z;
};

HWY_INLINE Mat3 Symmetric(const Vec3& diagonal, const Vec3& across) {
  return {{diagonal.x, across.z, across.y},
          {across.z, diagonal.y, across.x},
          {across.y, across.x, diagonal.z}};
}

HWY_INLINE Mat3 LoadMatrix(const SymmetricBatch& batch, size_t lane) {
  return Symmetric(Load3(batch.diagonal, lane), Load3(batch.across, lane));
}

HWY_INLINE Mat3 Transposed(const Mat3& m) {
  return {{m.x.x, m.y.x, m.z.x}, {m.x.y, m.y.y, m.z.y}, {m.x.z, m.y.z, m.z.z}};
}

HWY_INLINE Mat3 operator+(const Mat3& a, const Mat3& b) {
  return {a.x + b.x, a.y + b.y, a.z + b.z};
}

HWY_INLINE Vec3 operator*(const Mat3& m, const Vec3& a) {
  return AddScaled(AddScaled(a.x * m.x, a.y, m.y), a.z, m.z);
}

// Hat(a) * m
HWY_INLINE Mat3 Cross(const Vec3& a, const Mat3& m) {
  return {Cross(a, m.x), Cross(a, m.y), Cross(a, m.z)};
}

HWY_INLINE Mat3 SplatRotation(const Eigen::Isometry3f& pose) {
  return {Splat3(pose.linear().col(0)), Splat3(pose.linear().col(1)), Splat3(pose.linear().col(2))};
}

HWY_INLINE Eigen::Vector3d Sum(const Vec3& a) { return {Sum(a.x), Sum(a.y), Sum(a.z)}; }

HWY_INLINE Eigen::Matrix3d Sum(const Mat3& m) {
  Eigen::Matrix3d sum;
  sum.col(0) = Sum(m.x);
  sum.col(1) = Sum(m.y);
  sum.col(2) = Sum(m.z);
  return sum;
}

bool MoveLanes(const PairBatch& pairs, const Eigen::Isometry3f& local, float rematch_m,
               MovedBatch& moved) {
  const Mat3 rotation = SplatRotation(local);
  const Vec3 shift = Splat3(local.translation());
  bool any = false;
  for (size_t lane = 0; lane < kBatchSize; lane += hn::Lanes(FloatTag())) {
    const Vec3 point = rotation * Load3(pairs.point, lane) + shift;
    const Vec3 way = point - Load3(pairs.searched_at, lane);
    const FloatMask searches = Dot(way, way) >= Splat(rematch_m * rematch_m);
    Store3(point, moved.point, lane);
    Store3(rotation * Load3(pairs.normal, lane), moved.normal, lane);
    StoreAt(hn::IfThenElseZero(searches, Splat(1)), &moved.searches[lane]);
    any = any || !hn::AllFalse(FloatTag(), searches);
  }
  return any;
}

void SetLanes(const MovedBatch& moved, const TargetBatch& targets, PairBatch& pairs) {
  for (size_t lane = 0; lane < kBatchSize; lane += hn::Lanes(FloatTag())) {
    const Vec3 normal = Load3(moved.normal, lane);
    const Mat3 theirs = LoadMatrix(targets.covariance, lane);
    const Floats flat = Splat(Surface::kFlatness - 1);
    const Vec3 ones{Splat(1), Splat(1), Splat(1)};
    const Mat3 both =
        theirs + Symmetric(AddScaled(ones, flat, Squares(normal)), flat * Products(normal));
    const Mat3 adjugate{Cross(both.y, both.z), Cross(both.z, both.x), Cross(both.x, both.y)};
    const Floats weight = LoadAt(&targets.weight[lane]);
    const Floats factor = weight / Dot(both.x, adjugate.x);

    const FloatMask searched = LoadAt(&moved.searches[lane]) > Splat(0);
    const FloatMask matched = weight > Splat(0);
    const auto set = [&](const Vec3& value, VectorBatch& batch) HWY_ATTR {
      Store3(Choose(searched, Choose(matched, value, Zero3()), Load3(batch, lane)), batch, lane);
    };
    const auto set_one = [&](Floats value, FloatBatch& batch) HWY_ATTR {
      StoreAt(hn::IfThenElse(searched, hn::IfThenElseZero(matched, value), LoadAt(&batch[lane])),
              &batch[lane]);
    };
    set(Load3(targets.mean, lane), pairs.target);
    set(factor * Vec3{adjugate.x.x, adjugate.y.y, adjugate.z.z}, pairs.information.diagonal);
    set(factor * Vec3{adjugate.y.z, adjugate.z.x, adjugate.x.y}, pairs.information.across);
    set_one(Splat(1) - Dot(normal, theirs * normal), pairs.parallel);
    set_one(Splat(1), pairs.matched);
    Store3(Choose(searched, Load3(moved.point, lane), Load3(pairs.searched_at, lane)),
           pairs.searched_at, lane);
  }
}

// A lane without a match has no information, and so adds nothing.
PoseEquations LinearizeLanes(std::span<const PairBatch> all, const Eigen::Isometry3f& local) {
  const Mat3 rotation = SplatRotation(local);
  const Vec3 shift = Splat3(local.translation());
  Mat3 shifts{Zero3(), Zero3(), Zero3()};
  Mat3 couplings = shifts, turns = shifts;
  Vec3 forces = Zero3(), torques = Zero3();
  Floats cost = Splat(0), squared_errors = Splat(0), matches = Splat(0);
  for (const PairBatch& pairs : all) {
    for (size_t lane = 0; lane < kBatchSize; lane += hn::Lanes(FloatTag())) {
      const Vec3 arm = rotation * Load3(pairs.point, lane);
      const Vec3 error = arm - Load3(pairs.target, lane) + shift;
      const Mat3 information = LoadMatrix(pairs.information, lane);
      const Vec3 force = information * error;
      const Mat3 coupling = Cross(arm, information);
      const Floats matched = LoadAt(&pairs.matched[lane]);
      const Floats distance = matched * Dot(error, rotation * Load3(pairs.normal, lane));
      shifts = shifts + information;
      couplings = couplings + coupling;
      turns = turns + Cross(arm, Transposed(coupling));
      forces = forces + force;
      torques = torques + Cross(arm, force);
      cost = cost + Dot(error, force);
      squared_errors = hn::MulAdd(distance, distance, squared_errors);
      matches = matches + matched;
    }
  }
  PoseEquations sum{.cost = Sum(cost),
                    .squared_errors_m2 = Sum(squared_errors),
                    .matches = static_cast<uint32_t>(Sum(matches))};
  sum.hessian.topLeftCorner<3, 3>() = Sum(shifts);
  sum.hessian.bottomLeftCorner<3, 3>() = Sum(couplings);
  sum.hessian.bottomRightCorner<3, 3>() = Sum(turns);
  sum.gradient.head<3>() = Sum(forces);
  sum.gradient.tail<3>() = Sum(torques);
  return sum;
}

double CostOfLanes(std::span<const PairBatch> all, const Eigen::Isometry3f& local) {
  const Mat3 rotation = SplatRotation(local);
  const Vec3 shift = Splat3(local.translation());
  Floats cost = Splat(0);
  for (const PairBatch& pairs : all) {
    for (size_t lane = 0; lane < kBatchSize; lane += hn::Lanes(FloatTag())) {
      const Vec3 error = rotation * Load3(pairs.point, lane) - Load3(pairs.target, lane) + shift;
      cost = cost + Dot(error, LoadMatrix(pairs.information, lane) * error);
    }
  }
  return Sum(cost);
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {

HWY_EXPORT(MoveLanes);
HWY_EXPORT(SetLanes);
HWY_EXPORT(LinearizeLanes);
HWY_EXPORT(CostOfLanes);

bool MovePairs(const PairBatch& pairs, const Eigen::Isometry3f& local, float rematch_m,
               MovedBatch& moved) {
  return HWY_DYNAMIC_DISPATCH(MoveLanes)(pairs, local, rematch_m, moved);
}

void SetMatches(const MovedBatch& moved, const TargetBatch& targets, PairBatch& pairs) {
  HWY_DYNAMIC_DISPATCH(SetLanes)(moved, targets, pairs);
}

PoseEquations LinearizePairs(std::span<const PairBatch> pairs, const Eigen::Isometry3f& local) {
  PoseEquations sum = HWY_DYNAMIC_DISPATCH(LinearizeLanes)(pairs, local);
  sum.hessian.triangularView<Eigen::StrictlyUpper>() = sum.hessian.transpose().eval();
  return sum;
}

double CostOfPairs(std::span<const PairBatch> pairs, const Eigen::Isometry3f& local) {
  return HWY_DYNAMIC_DISPATCH(CostOfLanes)(pairs, local);
}

}  // namespace wayfix
#endif
