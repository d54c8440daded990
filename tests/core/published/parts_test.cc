// The parts of the published methods, against brute force and closed forms.

#include <gmock/gmock.h>
#include <rapidcheck.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/base/simd.h"
#include "core/geometry/convex_hull.h"
#include "core/published/dlo/gyro_prior.h"
#include "core/published/dlo/keyframes.h"
#include "core/published/ectlo/filter_registration.h"
#include "core/published/gicp/gaussian_voxels.h"
#include "core/published/glo/elastic.h"
#include "core/published/igicp/similarity.h"
#include "core/scan/deskew.h"
#include "core/scan/kd_tree.h"
#include "core/scan/voxel_filter.h"
#include "tests/core/published/parts_fixture.h"

namespace wayfix {
namespace {

using ::testing::ElementsAre;

TEST_F(Parts, DeskewAndBearingsAreExactOnEveryVectorTarget) {
  const Vector6d twist = Twist(20, 5);
  Cloud cloud;
  for (int i = 0; i < 101; ++i) {
    cloud.Add(Point(50));
    cloud.offset_s.push_back(Uniform(0.08));
  }
  for (const VectorTarget& target : VectorTargets()) {
    SCOPED_TRACE(target.name);
    const ScopedVectorTarget use(target);
    const Cloud deskewed = Deskew(cloud, twist, 0.02F);
    const Bearings bearings = ToBearings(cloud);
    for (size_t i = 0; i < cloud.size(); ++i) {
      const Eigen::Vector3d point = cloud.point(i).cast<double>();
      const Eigen::Vector3d exact = ExpSe3(twist * (cloud.offset_s[i] - 0.02)) * point;
      EXPECT_LT((deskewed.point(i).cast<double>() - exact).norm(), 1e-4);
      EXPECT_NEAR(bearings.azimuth_rad[i], std::atan2(point.y(), point.x()), 1e-5);
      EXPECT_NEAR(bearings.elevation_rad[i], std::asin(point.z() / point.norm()), 1e-5);
    }
  }
}

// The wall behind the sensor lies across the seam of the image.
TEST_F(Parts, RangeImageFindsWallsAllAroundOnEveryVectorTarget) {
  const Cloud walls = Walls(40'000, 4.2F, 4.2F);
  Cloud queries;
  for (const float side : {-0.02F, 0.0F, 0.02F, 1.5F}) queries.Add({-4.1F, side, 0.3F});
  for (const VectorTarget& target : VectorTargets()) {
    SCOPED_TRACE(target.name);
    const ScopedVectorTarget use(target);
    RangeImage image({.max_pixels = 40'000}, workers_);
    image.Observe(walls);
    image.Update(Pose::Identity(), walls, nullptr);
    EXPECT_TRUE(image.surfaces().grid.wraps);
    for (const bool gaussian : {true, false}) {
      const FilteredPlanes planes =
          FilterImage(image.surfaces(), queries, 1000, {.gaussian = gaussian});
      for (size_t i = 0; i < queries.size(); ++i) {
        EXPECT_NEAR(planes.normals.x[i], 1, 1e-3);
        EXPECT_NEAR(planes.distance_m[i], 0.1, 1e-3);
        EXPECT_GT(planes.weight[i], 0.99);
      }
    }
  }
}

TEST_F(Parts, ImageFilterFollowsItsEquationsOnEveryVectorTarget) {
  SurfaceImage image;
  image.Clear({.columns = 9,
               .rows = 9,
               .left_rad = -0.045F,
               .bottom_rad = -0.045F,
               .columns_per_rad = 100,
               .rows_per_rad = 100});
  Cloud query;
  query.Add({10, 0, 0});
  double mass = 0;
  Eigen::Vector3d mean = Eigen::Vector3d::Zero();
  Eigen::Vector3d normal = Eigen::Vector3d::Zero();
  for (int i = 0; i < 81; ++i) {
    const Eigen::Vector3f vertex = query.point(0) + Point(0.4);
    const Eigen::Vector3f direction = Point(1);
    image.Put(image.grid.At(i / 9, i % 9), vertex, direction);
    if (std::abs(i / 9 - 4) > 3 || std::abs(i % 9 - 4) > 3) continue;
    const double density = std::exp(-(vertex - query.point(0)).squaredNorm() / (2 * 0.0625)) /
                           std::pow(2 * std::numbers::pi * 0.0625, 1.5);
    mass += density;
    mean += density * vertex.cast<double>();
    normal += density * direction.cast<double>();
  }
  for (const VectorTarget& target : VectorTargets()) {
    const ScopedVectorTarget use(target);
    const FilteredPlanes planes = FilterImage(image, query, 2, {});
    EXPECT_NEAR(planes.weight[0], mass / (mass + 0.25 * 49 / 2), 1e-4) << target.name;
    EXPECT_NEAR(planes.normals.y[0], normal.y() / mass, 1e-4) << target.name;
    EXPECT_NEAR(planes.distance_m[0], (normal / mass).dot(Eigen::Vector3d(10, 0, 0) - mean / mass),
                1e-4)
        << target.name;
  }
}

TEST_F(Parts, KdTreeAgreesWithBruteForce) {
  std::vector<Eigen::Vector3f> points(500);
  for (Eigen::Vector3f& point : points) point = Point(5);
  const KdTree tree(points);
  for (int trial = 0; trial < 20; ++trial) {
    const Eigen::Vector3f query = Point(6);
    std::vector<std::pair<float, uint32_t>> all;
    all.reserve(points.size());
    for (uint32_t i = 0; i < points.size(); ++i) all.emplace_back((points[i] - query).norm(), i);
    std::ranges::sort(all);
    std::vector<uint32_t> expected;
    for (int i = 0; i < 8 && all[i].first < 1.6F; ++i) expected.push_back(all[i].second);
    std::vector<uint32_t> found(8);
    found.resize(tree.Nearest(query, 1.6F, found).size());
    EXPECT_EQ(found, expected);
  }
}

TEST_F(Parts, ConvexHullHasEveryPointOnItsLeft) {
  EXPECT_TRUE(rc::check([](const std::vector<std::pair<int8_t, int8_t>>& pairs) {
    std::vector<Eigen::Vector2d> points;
    points.reserve(pairs.size());
    for (const auto& [x, y] : pairs) points.emplace_back(x / 16, y / 16);
    const std::vector<size_t> hull = ConvexHull(points);
    RC_ASSERT(hull.size() >= std::min<size_t>(points.size(), 2));
    for (size_t i = 0; i < hull.size(); ++i) {
      const Eigen::Vector2d from = points[hull[i]];
      const Eigen::Vector2d edge = points[hull[(i + 1) % hull.size()]] - from;
      for (const Eigen::Vector2d& point : points) {
        RC_ASSERT(edge.x() * (point.y() - from.y()) >= edge.y() * (point.x() - from.x()));
      }
    }
  }));
}

TEST_F(Parts, VoxelFilterAveragesAndLeavesOutTheVehicle) {
  const Cloud cloud{.x = {-1.2F, 5, -1.4F, 0.4F},
                    .y = {0, 0, 0, 0},
                    .z = {0, 0, 0, 0.4F},
                    .intensity = {1, 7, 3, 9},
                    .offset_s = {0, 0.5F, 1, 0}};
  const Cloud filtered = VoxelFilter(cloud, 1, 1);
  EXPECT_THAT(filtered.x, ElementsAre(testing::FloatEq(-1.3F), 5));
  EXPECT_THAT(filtered.intensity, ElementsAre(2, 7));
  EXPECT_THAT(filtered.offset_s, ElementsAre(0.5F, 0.5F));
}

TEST_F(Parts, GaussianVoxelsMergeByHalvesAndStayPreciseFarAway) {
  const Pose far = MakePose(Eigen::Matrix3d::Identity(), {5e6, 0, 0});
  GaussianVoxels map(1, 1000, 2);
  for (const float z : {0.1F, 0.3F, 0.8F}) map.Merge({{{0.123F, 0.5F, z}}}, far, nullptr);
  const Gaussian voxel = map.Find({5e6 + 0.9, 0.1, 0.1}).value();
  EXPECT_NEAR(voxel.mean.x(), 5e6 + 0.123, 1e-6);
  EXPECT_NEAR(voxel.mean.z(), 0.5, 1e-6);
  // A quarter each of 0.1 and 0.3, and a half of 0.8.
  EXPECT_NEAR(voxel.covariance(2, 2), Surface::kFlatness + (0.16 + 0.04 + 2 * 0.09) / 4, 1e-6);
  EXPECT_FALSE(map.Find({5e6 - 0.1, 0.1, 0.1}));
}

TEST_F(Parts, VoxelTableEvictsTheLeastRecentlyUsed) {
  VoxelTable<int> table(1, 3);
  for (const int x : {1, 2, 3, 1, 4, 5}) table.Use({x, 0, 0}) = x;
  std::vector<int> evicted;
  table.Evict([&](const auto& entry) { evicted.push_back(entry.cell); });
  EXPECT_THAT(evicted, testing::UnorderedElementsAre(2, 3));
  for (const int x : {1, 4, 5}) EXPECT_EQ(*table.Find({x, 0, 0}), x);
}

TEST_F(Parts, IpVoxFreezesWallsAndRemovesWhatPassesBy) {
  for (const bool remove_moving : {true, false}) {
    IpVox map(0.8, 1000, {.remove_moving = remove_moving, .check_free_space = false});
    for (int scan = 0; scan < 20; ++scan) {
      Cloud cloud = Walls(2000, 4.2F, 3.2F);
      for (int i = 0; i < 100 && scan < 3; ++i) cloud.Add(Point(1));
      map.Insert(cloud, Pose::Identity(), nullptr);
    }
    const MapCloud points = map.Snapshot();
    const auto in_the_middle = [](const MapPoint& point) { return point.position().norm() < 2; };
    EXPECT_EQ(std::ranges::none_of(points, in_the_middle), remove_moving);
    if (remove_moving) {
      EXPECT_EQ(points.size(), 6U * 8 * 8);  // A frozen voxel keeps only its mean.
    }
    const IpVox::Plane plane = map.PlaneNear({0.3, 0.3, 5}, 1).value();
    EXPECT_NEAR(std::abs(plane.normal.z()), 1, 1e-4);
    EXPECT_EQ(plane.occupancy, 45);
    EXPECT_FALSE(map.PlaneNear({0.3, 0.3, 6}, 1));
    EXPECT_TRUE(map.PlaneNear({0.3, 0.3, 6}, 2));
  }
}

TEST_F(Parts, KeyframesChooseTheNearestAndTheHull) {
  Keyframes keyframes(6);
  MapCloud retired;
  const double places[][2] = {{90, 0}, {0, 0}, {-10, -10}, {11, -11}, {12, 12}, {-13, 13}, {3, 0}};
  for (const auto& [x, y] : places) {
    keyframes.Add(MakePose(Eigen::Matrix3d::Identity(), {x, y, 0}), Surfaces(1), &retired);
  }
  ASSERT_EQ(retired.size(), 1U);
  EXPECT_EQ(retired[0].x, 90);
  EXPECT_THAT(keyframes.Choose({0, 0, 0}, 1, 2), ElementsAre(1, 2, 3));
  EXPECT_THAT(keyframes.Choose({0, 0, 0}, 3, 1), ElementsAre(1, 2, 6));
  EXPECT_TRUE(keyframes.Covers(ExpSe3({0.9, 0, 0, 0, 0, 0.4}), 1, 0.5));
  EXPECT_FALSE(keyframes.Covers(ExpSe3({0.9, 0, 0, 0, 0, 0.6}), 1, 0.5));
  EXPECT_FALSE(keyframes.Covers(ExpSe3({1.1, 0, 0, 0, 0, 0}), 1, 0.5));
}

TEST_F(Parts, GyroPriorLearnsItsBiasInMotionAndDistrustsWrongUnits) {
  const Eigen::Vector3d rate(0.1, -0.2, 0.5);
  const Eigen::Vector3d bias(0.02, 0.01, -0.03);
  for (const double unit : {1.0, 57.3}) {
    GyroPrior gyro(Pose::Identity(), 3);
    for (int64_t ms = 0; ms <= 4200; ms += 5) gyro.Add({ms * 1'000'000, unit * (rate + bias)});
    std::optional<Warning> warning;
    for (int64_t ns = 0; ns < 4'000'000'000; ns += 100'000'000) {
      warning = gyro.Review(ns, ns + 100'000'000, ExpSo3(0.1 * rate));
    }
    const auto turn = gyro.Rotation(4'000'000'000, 4'100'000'000);
    if (unit > 1) {
      EXPECT_FALSE(turn);
      EXPECT_EQ(warning.value().code, WarningCode::kImuDisagrees);
      continue;
    }
    EXPECT_FALSE(warning);
    EXPECT_LT((gyro.bias() - bias).norm(), 1e-3);
    EXPECT_LT((LogSo3(turn.value()) - 0.1 * rate).norm(), 1e-4);
    EXPECT_EQ(gyro.Review(4'200'000'000, 4'300'000'000, *turn).value().code,
              WarningCode::kImuMissing);
  }
}

TEST_F(Parts, SymmetricKlMatchesNumericalIntegration) {
  const auto density = [](double x, double mean, double variance) {
    return std::exp(-(x - mean) * (x - mean) / (2 * variance)) /
           std::sqrt(2 * std::numbers::pi * variance);
  };
  double integral = 0;
  for (int i = -2000; i < 2000; ++i) {
    const double p = density(i * 0.01, 1, 0.5);
    const double q = density(i * 0.01, 3, 4);
    integral += 0.01 * (p - q) * std::log(p / q) / 2;
  }
  EXPECT_NEAR(SymmetricKl({.intensity_mean = 1, .intensity_variance = 0.5F},
                          {.intensity_mean = 3, .intensity_variance = 4}),
              integral, 1e-4);
}

TEST_F(Parts, NormalisedIntensityIsTheWallsReflectance) {
  Cloud cloud = Walls(3000, 6, 3);
  for (size_t i = 0; i < cloud.size(); ++i) {
    const float range = cloud.point(i).norm();
    cloud.intensity.push_back(0.4F * (6 / range) / (range * range));  // Eq. 11
  }
  const FeatureCloud described = DescribePoints(cloud, {.normalize_range = true}, workers_);
  ASSERT_GT(described.features.size(), 2000U);
  for (const PointFeature& feature : described.features) {
    ASSERT_NEAR(feature.intensity_mean, 0.4, 1e-3);
  }
}

}  // namespace
}  // namespace wayfix
