// GICP's search and plane fits on batches of points, against brute force in double precision.

#include <algorithm>
#include <limits>

#include "core/base/simd.h"
#include "core/published/gicp/box_tree.h"
#include "core/published/gicp/gicp.h"
#include "core/published/gicp/neighbourhoods.h"
#include "tests/core/published/parts_fixture.h"

namespace wayfix {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();

// Every point's distance from `query`, with its index, nearest first.
std::vector<std::pair<double, uint32_t>> ByDistance(const Cloud& cloud,
                                                    const Eigen::Vector3f& query) {
  std::vector<std::pair<double, uint32_t>> all(cloud.size());
  for (uint32_t i = 0; i < cloud.size(); ++i) {
    all[i] = {std::hypot(double{cloud.x[i]} - query.x(), double{cloud.y[i]} - query.y(),
                         double{cloud.z[i]} - query.z()),
              i};
  }
  std::ranges::sort(all);
  return all;
}

void ExpectNearest(const Cloud& cloud, const VectorBatch& queries, const FloatBatch& reach_m,
                   size_t neighbours) {
  const BoxTree tree(cloud);
  for (const VectorTarget& target : VectorTargets()) {
    SCOPED_TRACE(testing::Message() << target.name << ", " << neighbours << " of " << cloud.size());
    const ScopedVectorTarget use(target);
    std::vector<IntBatch> places(neighbours);
    tree.Nearest(queries, reach_m, places);
    for (size_t lane = 0; lane < kBatchSize; ++lane) {
      const auto expected = ByDistance(cloud, queries.Get(lane));
      std::vector<bool> seen(cloud.size());
      for (size_t k = 0; k < neighbours; ++k) {
        const bool within = k < expected.size() && expected[k].first < reach_m[lane];
        ASSERT_EQ(places[k][lane] != BoxTree::kNone, within);
        if (!within) continue;
        const auto& [point, index] = tree.entries()[places[k][lane]];
        ASSERT_TRUE(point == cloud.point(index) && !seen[index]);
        seen[index] = true;
        ASSERT_NEAR((point - queries.Get(lane)).norm(), expected[k].first,
                    1e-6 * expected[k].first);
      }
    }
  }
}

TEST_F(Parts, BoxTreeAgreesWithBruteForce) {
  for (const int count : {0, 1, 24, 25, 600}) {
    for (const size_t neighbours : {1, 5, 64}) {
      VectorBatch queries;
      FloatBatch reach_m;
      for (size_t lane = 0; lane < kBatchSize; ++lane) {
        queries.Set(lane, Point(6));
        reach_m[lane] = std::array{0.0F, 1.6F, 3.0F, kInfinity}[random_() % 4];
      }
      ExpectNearest(Walls(count), queries, reach_m, neighbours);
    }
  }
}

TEST_F(Parts, BoxTreeTakesCopiesAndPointsAtEveryScale) {
  Cloud cloud = Walls(200);
  for (int i = 0; i < 100; ++i) cloud.Add({1, 2, 3});
  for (int exponent = -140; exponent < 48; ++exponent) cloud.Add(Point(std::ldexp(1.0, exponent)));
  VectorBatch queries;
  for (size_t lane = 0; lane < kBatchSize; ++lane) queries.Set(lane, Point(4 << lane));
  queries.Set(0, {1, 2, 3});
  FloatBatch reach_m;
  reach_m.fill(kInfinity);
  for (const size_t neighbours : {1, 20}) ExpectNearest(cloud, queries, reach_m, neighbours);
}

// A slab's spreads run from a ball to one noisy scan line, 80 m from the sensor.
TEST_F(Parts, NeighbourhoodsAgreeWithFitsInDoublePrecision) {
  for (const Eigen::Vector3f& spread :
       {Eigen::Vector3f(1, 1, 1), {1, 1, 0.01F}, {1, 0.3F, 0}, {3, 0.03F, 0.01F}}) {
    const Eigen::Isometry3f pose = ExpSe3(Twist(80, 2)).cast<float>();
    Cloud cloud;
    for (int i = 0; i < 70; ++i) cloud.Add(pose * Point(1).cwiseProduct(spread).eval());
    const BoxTree tree(cloud);
    for (const VectorTarget& target : VectorTargets()) {
      SCOPED_TRACE(testing::Message() << target.name << ", " << spread.transpose());
      const ScopedVectorTarget use(target);
      const Neighbourhoods found = FitNeighbourhoods(tree, tree, 20, 3, workers_);
      for (size_t i = 0; i < cloud.size(); ++i) {
        const auto nearest = ByDistance(cloud, cloud.point(i));
        std::vector<Eigen::Vector3f> points(20);
        for (size_t k = 0; k < points.size(); ++k) points[k] = cloud.point(nearest[k].second);
        const LocalShape expected = FitShape(points);
        const LocalShape& shape = found.shapes[i];
        const float facing = expected.normal.dot(expected.mean) < 0 ? 1 : -1;
        EXPECT_LT((shape.normal - facing * expected.normal).norm(), 1e-3);
        EXPECT_LT((shape.mean - expected.mean).norm(), 3e-5);
        EXPECT_LT((shape.variances - expected.variances).norm(), 3e-6 * expected.variances[2]);
        for (size_t k = 0; k < 3; ++k) EXPECT_EQ(found.nearest[3 * i + k], nearest[k].second);
      }
    }
  }
}

TEST_F(Parts, TooFewNeighboursStillGiveAUnitNormal) {
  for (const int count : {1, 2}) {
    const BoxTree tree(Walls(count));
    const Neighbourhoods found = FitNeighbourhoods(tree, tree, 10, 3, workers_);
    EXPECT_NEAR(found.shapes[0].normal.norm(), 1, 1e-6);
    EXPECT_EQ(found.nearest[2], 0U);
  }
}

TEST_F(Parts, GicpFindsAKnownStepWithEveryInstructionSet) {
  const Pose step = ExpSe3(Twist(0.2, 0.03));
  const Cloud before = Walls(1501);  // Neither whole batches nor whole blocks.
  Cloud after;
  for (size_t i = 0; i < before.size(); ++i) {
    after.Add((step.inverse() * before.point(i).cast<double>()).cast<float>());
  }
  for (const VectorTarget& target : VectorTargets()) {
    const ScopedVectorTarget use(target);
    SurfaceTree fixed(before), moving(after);
    for (SurfaceTree* each : {&fixed, &moving}) each->FitNormals(*each->tree, 10, workers_);
    const Alignment found = AlignGicp(moving, fixed, {.reach_m = 1}, Pose::Identity(),
                                      {.convergence = {.step_m = 1e-5}, .rematch_m = 0}, workers_);
    EXPECT_LT(LogSe3(step.inverse() * found.T_target_source).norm(), 1e-5) << target.name;
    EXPECT_EQ(found.equations.matches, before.size()) << target.name;
  }
}

}  // namespace
}  // namespace wayfix
