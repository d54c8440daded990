// What every method must do, whatever its algorithm.

#include <gmock/gmock.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <map>
#include <random>

#include "absl/strings/match.h"
#include "core/base/simd.h"
#include "core/odometry/checkpoint.h"
#include "tests/core/drives/matchers.h"

namespace wayfix {
namespace {

using ::testing::HasSubstr;

class EveryMethod : public testing::TestWithParam<std::string> {
 protected:
  // The method's bound among those of adaptive, inc-dlom, ectlo, dlo, glo and igicp.
  double Own(const std::array<double, 6>& bounds) const {
    const auto names = MethodNames();
    return bounds.at(std::ranges::find(names, GetParam()) - names.begin());
  }

  OdometryConfig config_{.method = GetParam()};
};

TEST_P(EveryMethod, TracksAStreetFromAStartAtSpeed) {
  const Drive drive = Simulate(Street(2.5, 0.5));
  const std::vector<Estimate> estimates = Play(drive, config_);
  const TrajectoryErrors errors = Score(drive, estimates);
  EXPECT_GT(errors.path_m, 11);
  EXPECT_LT(errors.ate_rms_m, Own({0.003, 0.04, 0.012, 0.008, 0.008, 0.036}));

  EXPECT_EQ(estimates.front().state, TrackingState::kInitializing);
  const Estimate& last = estimates.back();
  EXPECT_EQ(last.state, TrackingState::kTracking);
  ASSERT_TRUE(last.twist && last.covariance && last.match);
  EXPECT_NEAR(last.twist->x(), 5, 0.5);
  EXPECT_GT(last.covariance->diagonal().minCoeff(), 0);
  EXPECT_LT(std::sqrt(last.covariance->diagonal().maxCoeff()), 0.035);
  EXPECT_GT(last.match->inlier_ratio, 0.8);
  EXPECT_GT(last.match->iterations, 0U);
}

TEST_P(EveryMethod, ItsMapAndItsLastScanLieOnTheScenery) {
  SimulationConfig street = Street(1.2);
  street.traffic = false;
  const auto odometry = MakeOdometry(config_);
  const Estimate last = Play(Simulate(street), *odometry).back();
  MapCloud scan;
  const Cloud deskewed = odometry->DeskewedScan();
  for (size_t i = 0; i < deskewed.size(); ++i) {
    scan.push_back({deskewed.x[i], deskewed.y[i], deskewed.z[i]});
  }
  Transform(last.T_world_body, scan);

  const MapCloud map = odometry->Snapshot();
  EXPECT_TRUE(std::ranges::any_of(map, [](const MapPoint& point) { return point.intensity > 0; }));
  for (const MapCloud& points : {map, scan}) {
    ASSERT_GT(points.size(), 300U);
    std::vector<double> distances = DistancesToScenery(street, last, points);
    std::ranges::sort(distances);
    EXPECT_LT(distances[distances.size() / 2], 0.035);
    EXPECT_LT(distances[distances.size() * 9 / 10], 0.2);
  }
}

TEST_P(EveryMethod, GoesOnAfterBadScans) {
  Drive drive = Simulate(Street(2.4));
  const auto points = [&](size_t scan) -> Cloud& { return drive.steps[scan].scan.points; };
  for (size_t i = 0; i < 900; i += 3) {
    points(5).x[i] = std::numeric_limits<float>::quiet_NaN();
    points(5).y[i + 1] = std::numeric_limits<float>::infinity();
    points(5).z[i + 2] = 1e30F;
  }
  points(8) = {};
  points(11) = Select(points(11), {0, 1, 2, 3, 4, 5, 6, 7, 8, 9});
  points(14).intensity.clear();
  points(16).offset_s[7] = 4.29F;
  for (const size_t dropped : {19, 20}) points(dropped) = {};

  const auto odometry = MakeOdometry(config_);
  std::vector<Estimate> estimates = Play(drive, *odometry);
  EXPECT_EQ(estimates[5].dropped_points, 900U);
  EXPECT_THAT(estimates[5], Warns(WarningCode::kInvalidPoints));
  for (const size_t scan : {8, 11}) {
    EXPECT_TRUE(estimates[scan].predicted);
    EXPECT_THAT(estimates[scan], Warns(WarningCode::kTooFewPoints));
  }
  EXPECT_THAT(estimates[16], Warns(WarningCode::kStrayPointTimes));
  EXPECT_EQ(estimates.back().state, TrackingState::kTracking);
  EXPECT_LT(Score(drive, estimates).ate_rms_m, Own({0.003, 0.028, 0.016, 0.016, 0.02, 0.05}));
  EXPECT_THAT(odometry->Process(drive.steps[3].scan).status().ToString(), HasSubstr("goes back"));
}

TEST_P(EveryMethod, TracksWithoutPointTimes) {
  Drive drive = Simulate(Street(1.2));
  for (Drive::Step& step : drive.steps) step.scan.points.offset_s.clear();
  const std::vector<Estimate> estimates = Play(drive, config_);
  EXPECT_THAT(estimates.back(), Warns(WarningCode::kNoPointTimes));
  EXPECT_EQ(estimates.back().stamp_ns, drive.steps.back().scan.stamp_ns);
  EXPECT_LT(Score(drive, estimates).ate_rms_m, Own({0.006, 0.013, 0.009, 0.01, 0.009, 0.017}));
}

// One point many times, a line, a tiny ball, and noise out to kilometres, at odd intervals.
TEST_P(EveryMethod, StaysFiniteAndSavableOnSenselessScans) {
  std::mt19937 random(1);
  std::uniform_real_distribution<float> any(-1, 1);
  const auto odometry = MakeOdometry(config_);
  Scan scan;
  for (int i = 0; i < 24; ++i) {
    scan = {scan.stamp_ns + (i % 7 == 6 ? 3'600'000'000'000 : (i % 5 == 4 ? 1 : 100'000'000))};
    for (int k = 0; k < 400; ++k) {
      const Eigen::Vector3f noise(any(random), any(random), any(random));
      const Eigen::Vector3f shapes[] = {
          {3, 2, 1}, {1 + k * 0.1F, 0, 0}, 0.01F * noise, 5000 * noise};
      scan.points.Add(shapes[i / 2 % 4]);
      scan.points.intensity.push_back(1e38F * any(random));
      scan.points.offset_s.push_back(k * 2e-4F);
    }
    const Estimate estimate = odometry->Process(scan).value();
    ASSERT_TRUE(estimate.T_world_body.matrix().allFinite()) << "scan " << i;
    ASSERT_TRUE(!estimate.covariance || estimate.covariance->allFinite()) << "scan " << i;
  }
  EXPECT_TRUE(Odometry::Restore(config_, odometry->Save()).ok());
}

TEST_P(EveryMethod, SaysThatAnOpenFieldLeavesDirectionsFree) {
  SimulationConfig field = Scene("field", 0.8, 0.25);
  field.imu_rate_hz = 0;
  const Estimate last = Play(Simulate(field), config_).back();
  EXPECT_NE(last.state, TrackingState::kTracking);
  EXPECT_THAT(last, Warns(WarningCode::kWeakGeometry));
  ASSERT_TRUE(last.covariance);
  EXPECT_GT((*last.covariance)(0, 0), 25 * (*last.covariance)(2, 2));
}

TEST_P(EveryMethod, GivesTheSamePosesAfterARestore) {
  const Drive drive = Simulate(Street(2, 0.125));
  const auto whole = MakeOdometry(config_);
  const std::vector<Estimate> expected = Play(drive, *whole);

  auto odometry = MakeOdometry(config_);
  std::vector<Estimate> estimates;
  for (size_t i = 0; i < drive.steps.size(); ++i) {
    odometry = Odometry::Restore(config_, odometry->Save()).value();
    estimates.push_back(Play(drive, *odometry, i, i + 1).front());
  }
  ExpectSame(expected, estimates);
  EXPECT_TRUE(odometry->Save() == whole->Save());
}

// Damage to a number may pass for another number. Odometry must then still give finite poses, and
// checkpoints that load.
void ExpectSound(Odometry& odometry, const OdometryConfig& config, const Scan& scan) {
  if (const absl::StatusOr<Estimate> estimate = odometry.Process(scan); estimate.ok()) {
    EXPECT_TRUE(estimate->T_world_body.matrix().allFinite());
  } else {
    EXPECT_THAT(estimate.status().ToString(), HasSubstr("goes back"));
  }
  EXPECT_LE(odometry.Snapshot().size(), 64 * (odometry.map_size().cells + scan.points.size()));
  const absl::Status again = Odometry::Restore(config, odometry.Save()).status();
  EXPECT_TRUE(again.ok()) << again;
}

// The checksum is made right again, so that the damage reaches the method's own checks.
TEST_P(EveryMethod, RefusesOrSurvivesADamagedCheckpoint) {
  const Drive drive = Simulate(Street(0.4, 0.01));
  const auto odometry = MakeOdometry(config_);
  Play(drive, *odometry, 0, 3);
  const std::string saved = odometry->Save();
  const std::string state(OpenCheckpoint(saved, config_.method).value());
  odometry->Reset(Pose::Identity());
  const std::vector<Estimate> afresh = Play(drive, *odometry, 0, 2);
  std::mt19937 random(1);
  int refused = 0;
  for (int trial = 0; trial < 100; ++trial) {
    std::string damaged = state;
    // Sizes and poses come first, so half of the trials aim there.
    const size_t span = trial % 2 == 0 ? std::min<size_t>(state.size(), 1500) : state.size();
    for (int i = 0; i < 4; ++i) damaged[random() % span] = i == 0 ? '\xff' : random();
    if (trial % 10 == 0) damaged.resize(random() % state.size());
    std::string bytes = BeginCheckpoint(config_.method) + damaged;
    SealCheckpoint(bytes);
    const auto restored = Odometry::Restore(config_, bytes);
    if (!restored.ok()) {
      // A damaged version number reads as that of a later release.
      EXPECT_TRUE(absl::IsDataLoss(restored.status()) ||
                  absl::StrContains(restored.status().message(), "this release reads up to"))
          << restored.status();
      ++refused;
      continue;
    }
    SCOPED_TRACE(trial);
    ExpectSound(**restored, config_, drive.steps[3].scan);
    (*restored)->Reset(Pose::Identity());
    ExpectSame(afresh, Play(drive, **restored, 0, 2));
  }
  EXPECT_GE(refused, 10);
  EXPECT_LE(refused, 90);
}

TEST_P(EveryMethod, GivesTheSamePosesOnAnyNumberOfThreads) {
  const Drive drive = Simulate(Street(0.8));
  const std::vector<Estimate> alone = Play(drive, config_);
  config_.threads = 3;
  ExpectSame(alone, Play(drive, config_));
}

TEST_P(EveryMethod, AgreesWithTheScalarPathOnEveryVectorTarget) {
  const Drive drive = Simulate(Street(0.6));
  std::vector<Pose> poses;
  for (const VectorTarget& target : VectorTargets()) {
    const ScopedVectorTarget use(target);
    poses.push_back(Play(drive, config_).back().T_world_body);
  }
  for (const Pose& pose : poses) EXPECT_LT(LogSe3(poses.back().inverse() * pose).norm(), 0.001);
}

// Mid-latitude UTM coordinates.
TEST_P(EveryMethod, IsAsPreciseFarFromTheOrigin) {
  SimulationConfig street = Street(0.6);
  street.imu_rate_hz = 0;
  const Drive drive = Simulate(street);
  const Pose far = MakePose(Eigen::Matrix3d::Identity(), {500'000, 5'400'000, 300});
  const auto odometry = MakeOdometry(config_);
  odometry->Reset(far);
  const Pose moved = far.inverse() * Play(drive, *odometry).back().T_world_body;
  EXPECT_LT(LogSe3(moved.inverse() * Play(drive, config_).back().T_world_body).norm(), 1e-6);
}

TEST_P(EveryMethod, BoundsItsMapAndRetiresTheRest) {
  // Limits that a short drive reaches.
  const std::map<std::string, OptionValues> limits = {
      {"adaptive", {{"map_cells", "5000"}}}, {"inc-dlom", {{"max_voxels", "1000"}}},
      {"ectlo", {{"max_pixels", "20000"}}},  {"dlo", {{"max_keyframes", "3"}}},
      {"glo", {{"max_voxels", "2500"}}},     {"igicp", {{"max_voxels", "4000"}}}};
  config_.options = limits.at(config_.method);
  config_.keep_retired = true;
  SimulationConfig street = Scene("town", 12, 0.125);
  street.max_range_m = 25;
  const Drive drive = Simulate(street);

  const auto odometry = MakeOdometry(config_);
  size_t retired = 0;
  size_t most_bytes[2] = {0, 0};  // In each half of the drive.
  for (size_t i = 0; i < drive.steps.size(); ++i) {
    Play(drive, *odometry, i, i + 1);
    retired += odometry->TakeRetired().size();
    size_t& most = most_bytes[2 * i / drive.steps.size()];
    most = std::max(most, odometry->map_size().bytes);
  }
  EXPECT_LT(most_bytes[1], most_bytes[0] * 1.3);
  EXPECT_GT(retired, 3000U);
}

TEST_P(EveryMethod, RefusesAnUnknownOptionByName) {
  config_.options = {{"voxel_sise", "1"}};
  const absl::Status status = Odometry::Create(config_).status();
  EXPECT_EQ(status.code(), absl::StatusCode::kInvalidArgument);
  EXPECT_THAT(status.ToString(), HasSubstr("voxel_sise"));
}

INSTANTIATE_TEST_SUITE_P(Methods, EveryMethod, testing::ValuesIn(MethodNames()), [](auto info) {
  std::ranges::replace(info.param, '-', '_');
  return info.param;
});

}  // namespace
}  // namespace wayfix
