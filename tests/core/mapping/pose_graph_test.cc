#include "core/mapping/pose_graph.h"

#include <gtest/gtest.h>

#include "client/simulator/random.h"

namespace wayfix {
namespace {

constexpr uint32_t kNodes = 12;

// On a tilted circle, with node 0 at the origin.
Pose TruePose(uint32_t node) {
  Vector6d twist;
  twist << 10, 0, 0, 0, 0.05, 0.5;
  return ExpSe3(node * twist);
}

Constraint Between(uint32_t a, uint32_t b, double sigma, const Vector6d& error = Vector6d::Zero()) {
  return {
      a,
      b,
      {TruePose(a).inverse() * TruePose(b) * ExpSe3(error), sigma * sigma * Matrix6d::Identity()}};
}

TEST(PoseGraph, SharesAnErrorInProportionToVariance) {
  const auto along_x = [](uint32_t a, uint32_t b, double length, double variance) {
    return Constraint{
        a, b, {Pose(Eigen::Translation3d(length, 0, 0)), variance * Matrix6d::Identity()}};
  };
  PoseGraph graph;
  graph.Add(along_x(0, 1, 10, 1));
  graph.Add(along_x(1, 2, 10, 3));
  graph.Add(along_x(2, 0, -21, 1));
  const std::vector<Pose> poses = graph.Optimise();
  EXPECT_NEAR(poses[1].translation().x(), 10.2, 1e-6);
  EXPECT_NEAR(poses[2].translation().x(), 20.8, 1e-6);
}

TEST(PoseGraph, HardlyFollowsAClosureThatIsEightMetresWrong) {
  PoseGraph graph;
  for (uint32_t i = 1; i < kNodes; ++i) graph.Add(Between(i - 1, i, 0.01));
  for (Constraint closure :
       {Between(11, 0, 0.01), Between(10, 1, 0.01), Between(9, 2, 0.02, 8 * Vector6d::UnitX())}) {
    closure.robust = true;
    graph.Add(closure);
  }
  const std::vector<Pose> poses = graph.Optimise();
  for (uint32_t i = 0; i < kNodes; ++i) {
    EXPECT_LT((poses[i].translation() - TruePose(i).translation()).norm(), 0.1) << "node " << i;
  }
}

// If the covariance is right, the squared distances follow a chi-square distribution of mean 6.
TEST(PoseGraph, CovarianceAlongAChainMatchesSampledErrors) {
  constexpr double kSigma = 0.001;
  constexpr int kTrials = 150;
  simulation::Random random(1, 0);
  double sum = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    PoseGraph graph;
    for (uint32_t i = 1; i < kNodes; ++i) {
      const Vector6d error = Vector6d::NullaryExpr([&] { return kSigma * random.Bell(); });
      graph.Add(i % 2 == 0 ? Between(i - 1, i, kSigma, error) : Between(i, i - 1, kSigma, error));
    }
    sum += std::pow(graph.SeenFrom(0).back().SigmasFrom({TruePose(kNodes - 1)}), 2);
  }
  EXPECT_NEAR(sum / kTrials, 6, 0.8);
}

}  // namespace
}  // namespace wayfix
