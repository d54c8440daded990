// The parts of the default method, against plain loops and finite differences.

#include <gtest/gtest.h>

#include <map>
#include <random>

#include "core/adaptive/map/plane_fitter.h"
#include "core/adaptive/map/plane_pyramid.h"
#include "core/adaptive/matching/path_solver.h"
#include "core/adaptive/motion/inertial_filter.h"
#include "core/adaptive/sampling/intensity_edges.h"
#include "core/base/simd.h"
#include "core/geometry/dense.h"

namespace wayfix {
namespace {

class AdaptiveParts : public testing::Test {
 protected:
  float Uniform(float reach) { return std::uniform_real_distribution(-reach, reach)(random_); }
  Eigen::Vector3f Vector(float reach) { return {Uniform(reach), Uniform(reach), Uniform(reach)}; }
  SlicedCloud Sliced(int size) {
    std::vector<Centroid> centroids(size);
    for (Centroid& c : centroids)
      c = {Uniform(30), Uniform(30), Uniform(30), 0, 0.05F + Uniform(0.05F), 1};
    return Slice(centroids, 0, 0.1F);
  }

  std::mt19937 random_{1};
};

TEST_F(AdaptiveParts, CentroidsAreTheMeansOfTheirVoxelsOnEveryVectorTarget) {
  Cloud cloud;
  std::map<std::array<int, 3>, Eigen::Vector4f> sums;
  for (int i = 0; i < 2503; ++i) {
    const Eigen::Vector3f p = Vector(2);
    cloud.Add(p);
    const Eigen::Vector3i voxel = p.array().floor().cast<int>();
    sums.try_emplace({voxel.x(), voxel.y(), voxel.z()}, 0, 0, 0, 0).first->second +=
        p.homogeneous();
  }
  for (const VectorTarget& target : VectorTargets()) {
    const ScopedVectorTarget scope(target);
    const std::vector<Centroid> centroids = SampleCentroids(cloud, {.leaf_m = 1});
    ASSERT_EQ(centroids.size(), sums.size()) << target.name;
    for (const Centroid& c : centroids) {
      const Eigen::Vector3i voxel = Eigen::Array3f(c.x, c.y, c.z).floor().cast<int>();
      const Eigen::Vector4f sum = sums.at({voxel.x(), voxel.y(), voxel.z()});
      EXPECT_LT((Eigen::Vector4f(c.x, c.y, c.z, 1) * c.count - sum).norm(), 1e-3);
    }
  }
}

TEST_F(AdaptiveParts, PointsArePlacedAndLocatedExactlyFarFromTheOriginOnEveryVectorTarget) {
  const SlicedCloud cloud = Sliced(300);
  const Pose start = MakePose(ExpSo3({0.3, -1, 2}), {5e5, -5.4e6, 300});
  const auto pose_at = [&](double slices) {
    return start * ExpSe3(Vector6d(1, 0, 0, 0, 0, 0.1) * slices / kSlices);
  };
  SweepPoses poses;
  for (int s = 0; s <= kSlices; ++s) poses[s] = pose_at(s);
  for (const VectorTarget& target : VectorTargets()) {
    const ScopedVectorTarget scope(target);
    PlacedCloud placed{.origin = start.translation()};
    Place(cloud, poses, placed);
    const CellGrid grid(17, 0.4, placed.origin);
    const CellGrid from_elsewhere(17, 0.4, placed.origin + Eigen::Vector3d(100, 0, 0));
    Located located;
    grid.Locate(placed, located);
    for (int s = 0; s < kSlices; ++s) {
      for (size_t i = cloud.borders[s]; i < cloud.borders[s + 1]; ++i) {
        const Eigen::Vector3d truth =
            pose_at(s + cloud.fraction[i]) * Eigen::Vector3d(cloud.x[i], cloud.y[i], cloud.z[i]);
        EXPECT_LT((placed.origin + placed.point(i).cast<double>() - truth).norm(), 1e-3)
            << target.name;
        const Eigen::Vector3f again =
            from_elsewhere.CentreOf(located.key(i)) + 0.4F * located.within(i);
        EXPECT_LT((again + Eigen::Vector3f(100, 0, 0) - placed.point(i)).norm(), 1e-3)
            << target.name;
        EXPECT_EQ(grid.KeyOf(grid.CentreOf(located.key(i))), located.key(i));
      }
    }
  }
}

TEST_F(AdaptiveParts, PlaneGradientMatchesFiniteDifferencesOnEveryVectorTarget) {
  const SlicedCloud cloud = Sliced(200);
  const PlacedCloud placed{.x = cloud.x, .y = cloud.y, .z = cloud.z};
  PlaneMatches matches;
  matches.Clear(placed.size());
  for (size_t i = 0; i < placed.size(); i += 2) {
    const Eigen::Vector3f normal = Vector(1).normalized();
    matches.Set(i, normal, normal.dot(placed.point(i)) + Uniform(0.5), 0.01F + Uniform(0.005F));
  }
  const Eigen::Vector3d pivot(1, -2, 0.5);
  // Geman-McClure, three standard deviations wide.
  const auto cost = [&](const Vector6d& step) {
    double sum = 0;
    for (size_t i = 0; i < placed.size(); ++i) {
      const Eigen::Vector3d moved =
          ExpSo3(step.tail<3>()) * (placed.point(i).cast<double>() - pivot) + pivot +
          step.head<3>();
      const double squared =
          std::pow(matches.normal(i).cast<double>().dot(moved) - matches.offset[i], 2) /
          matches.variance[i];
      sum += squared / (1 + squared / 16) / 2;
    }
    return sum;
  };
  Vector6d gradient;
  for (int k = 0; k < 6; ++k)
    gradient[k] = (cost(1e-7 * Vector6d::Unit(k)) - cost(-1e-7 * Vector6d::Unit(k))) / 2e-7;
  for (const VectorTarget& target : VectorTargets()) {
    const ScopedVectorTarget scope(target);
    const PlaneSums sums = SumPlanes(placed, matches, 0, placed.size(), pivot.cast<float>(), 0);
    EXPECT_LT((sums.gradient - gradient).norm(), 1e-3 * gradient.norm()) << target.name;
  }
}

TEST_F(AdaptiveParts, SplineDerivativesMatchFiniteDifferences) {
  for (const double time_s : {0.01, 0.04, 0.07, 0.1}) {
    for (const int order : {1, 2}) {
      const SplineBasis slope =
          (SplineAt(time_s + 1e-6, 0.1, order - 1) - SplineAt(time_s - 1e-6, 0.1, order - 1)) /
          2e-6;
      EXPECT_LT((SplineAt(time_s, 0.1, order) - slope).norm(), 1e-8);
    }
  }
}

TEST_F(AdaptiveParts, InertialJacobianMatchesFiniteDifferences) {
  // A change of the readings is the opposite change of the biases.
  const auto forecast = [](const Eigen::VectorXd& error) {
    ImuLog log;
    for (int64_t ms = -100; ms <= 200; ms += 5) {
      const double after_start = ms > 0 ? 1 : 0;
      log.Add({ms * 1'000'000, Eigen::Vector3d(0.1, -0.2, 0.3) - after_start * error.segment<3>(9),
               Eigen::Vector3d(1, 2, 9) - after_start * error.segment<3>(12)});
    }
    MotionState state{.T_map_sensor = MakePose(ExpSo3({0.2, 0.1, 1}), error.head<3>())};
    state.velocity.head<3>() = Eigen::Vector3d(5, 1, 0) + error.segment<3>(6);
    InertialFilter filter({0.3, -0.1, 0.2});
    filter.Start(state, log);
    return filter.Predict({0, 100'000'000}, log);
  };
  const Forecast nominal = forecast(Eigen::VectorXd::Zero(kSplineSize));
  for (const int k : {0, 1, 2, 6, 7, 8, 9, 10, 11, 12, 13, 14}) {
    const Eigen::VectorXd error = 1e-4 * Eigen::VectorXd::Unit(kSplineSize, k);
    const Pose moved = forecast(error).path.poses.back();
    const Pose linear = nominal.path.CorrectedBy(Times(nominal.to_terms, error)).back();
    const double change = LogSe3(nominal.path.poses.back().inverse() * moved).norm();
    EXPECT_LT(LogSe3(linear.inverse() * moved).norm(), 0.07 * change) << "state " << k;
  }
}

TEST_F(AdaptiveParts, CellsFitPlanesButNotLinesBlobsOrTheirOwnRaysOnEveryVectorTarget) {
  for (int trial = 0; trial < 50; ++trial) {
    const ScopedVectorTarget scope(VectorTargets()[trial % VectorTargets().size()]);
    const Eigen::Matrix3f axes = ExpSo3(Vector(2).cast<double>()).cast<float>();
    const auto fit = [&](const Eigen::Vector3f& reach, int view_axis) {
      PlaneCell cell{.points = 200};
      for (int i = 0; i < 200; ++i) cell.moments.Add(axes * Vector(1).cwiseProduct(reach), 1);
      PlaneFitter fitter(0.01F);
      fitter.Add(cell, axes.col(view_axis));
      fitter.Flush();
      return cell;
    };
    const PlaneCell flat = fit({0.4F, 0.3F, 0.01F}, 2);
    ASSERT_TRUE(flat.planar());
    EXPECT_GT(std::abs(flat.Normal().dot(axes.col(2))), 0.9999);
    EXPECT_FALSE(fit({0.4F, 0.03F, 0.001F}, 2).planar());
    EXPECT_FALSE(fit({0.4F, 0.3F, 0.3F}, 2).planar());
    EXPECT_FALSE(fit({0.4F, 0.3F, 0.01F}, 0).planar());
  }
}

TEST_F(AdaptiveParts, ThePoolAgreesWithAnOrderedMapAndKeepsWhatIsInUse) {
  struct Cell {
    uint64_t key;
    uint64_t value;
  };
  for (const VectorTarget& target : VectorTargets()) {
    const ScopedVectorTarget scope(target);
    CellPool<Cell> pool(248);  // As full as an index gets, so that buckets overflow.
    std::map<uint64_t, uint64_t> truth;
    std::vector<uint32_t> indices;
    for (uint32_t time = 1; time < 5000; ++time) {
      const uint64_t keys[] = {1, random_() % 800 * 0x5DEECE66D, random_() % 800 * 0x5DEECE66D};
      pool.FindAll(keys, indices);
      for (int k = 0; k < 3; ++k) {
        ASSERT_EQ(indices[k] != pool.kAbsent, truth.contains(keys[k])) << target.name;
        ASSERT_EQ(indices[k], pool.Find(keys[k]));
      }
      for (const uint64_t key : keys) {
        uint32_t index = pool.Find(key);
        if (index == pool.kAbsent)
          index = pool.Add(key, [&](uint32_t retired) { truth.erase(pool[retired].key); });
        pool.Touch(index, time);
        ASSERT_EQ(++pool[index].value, ++truth[key]);
      }
    }
    EXPECT_EQ(truth.size(), 248);
    EXPECT_EQ(truth[1], 4999);
  }
}

TEST_F(AdaptiveParts, DetailsKeepPositionAndIntensity) {
  for (int trial = 0; trial < 200; ++trial) {
    const Eigen::Vector3f position = Vector(0.5);
    const float intensity = std::pow(10.0F, 1 + Uniform(3.8F));
    CellDetails details;
    details.Add(position, intensity, 10);
    int seen = 0;
    details.ForEach([&](const CellDetails::Point& point) {
      ++seen;
      EXPECT_LT((point.position - position).norm(), 0.007);
      EXPECT_NEAR(point.intensity, intensity, 0.016 * intensity);
    });
    EXPECT_EQ(seen, 1);
  }
}

TEST(IntensityEdges, LieAtAPostAndNotInItsShadow) {
  // A wall along x has one dark voxel, at `dark_x`, which stands out from it by `relief_m`.
  const auto edges_of = [](float dark_x, float relief_m) {
    std::vector<Centroid> voxels;
    for (int i = -5; i <= 5; ++i) {
      voxels.push_back(
          {dark_x + 0.1F * i, 1.29F - (i == 0 ? relief_m : 0), 0.05F, i == 0 ? 0.1F : 0.9F, 0, 1});
    }
    return FindIntensityEdges(voxels, 0.1F, Eigen::Vector3f::UnitX());
  };
  for (const float x : {2.05F, -2.05F}) {
    const std::vector<Centroid> poster = edges_of(x, 0), post = edges_of(x, 0.08F);
    ASSERT_EQ(poster.size(), 2);
    ASSERT_EQ(post.size(), 2);
    EXPECT_NEAR(poster[0].x, x - 0.05, 1e-5);
    EXPECT_NEAR(poster[1].x, x + 0.05, 1e-5);
    const size_t far = x > 0 ? 1 : 0;
    EXPECT_EQ(post[far].x, x);
    EXPECT_EQ(post[1 - far].x, poster[1 - far].x);
  }
}

}  // namespace
}  // namespace wayfix
