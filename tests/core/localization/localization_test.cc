#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>

#include "core/base/archive.h"
#include "tests/core/localization/drives.h"

namespace wayfix {
namespace {

using State = LocalizationState;
using testing::HasSubstr;

class Localizing : public testing::Test {
 protected:
  void MapTheStreet(double duration_s) {
    mapper_ = Simulate(Mapper(duration_s));
    map_ = std::make_shared<MemoryMap>(mapper_.map);
  }
  Pose Truth(const Drive& drive, size_t step) const {
    return mapper_.InMap(drive.steps[step].T_true_body);
  }
  Outcome Run(const Drive& drive, const Pose& start, size_t first = 0, size_t count = SIZE_MAX) {
    return Replay(map_, mapper_, drive, start, first, count);
  }
  static void ExpectGood(const Outcome& outcome) {
    ASSERT_GE(outcome.lock_s, 0) << outcome.results.back().message;
    EXPECT_LE(outcome.lock_s, 2);
    EXPECT_LE(outcome.rms_m, 0.05);
    EXPECT_GE(outcome.localized_share, 0.95);
  }

  Drive mapper_;
  std::shared_ptr<MemoryMap> map_;
  std::mt19937 random_{1};
};

TEST_F(Localizing, LocksFromThreeMetresAndTwentyDegreesOffWithOtherSensorsTheOtherWay) {
  MapTheStreet(13);
  for (const auto sensor : {SimulatedSensor::kSpinning32, SimulatedSensor::kSpinning16}) {
    const Drive drive = Simulate(Visitor(sensor, 85, 10));
    ExpectGood(Run(drive, Disturb(Truth(drive, 0), 3, 20, random_)));
    for (size_t first = 0; first < 75; first += 5) {
      SCOPED_TRACE(first);
      ExpectGood(Run(drive, Disturb(Truth(drive, first), 3, 20, random_), first, 25));
    }
  }
}

TEST_F(Localizing, AHundredWrongStartsFallBackToASearchAndAWrongMapGivesNoLock) {
  MapTheStreet(13);
  const Drive drive = Simulate(Visitor(SimulatedSensor::kSpinning32, 85, 10));
  int found = 0;
  for (int trial = 0; trial < 100; ++trial) {
    // The hardest ones: in the street and in line with it, but elsewhere or facing the other way.
    const size_t first = random_() % 60;
    const double along_m = (random_() % 2 == 0 ? 1 : -1) * (10.0 + random_() % 30);
    const Pose start =
        Disturb(Truth(drive, first) * MakePose(Eigen::Matrix3d::Identity(), {along_m, 0, 0}), 1,
                trial % 2 == 0 ? 0 : 180, random_);
    const Outcome outcome = Run(drive, start, first, 40);
    EXPECT_LT(outcome.worst_given_m, 0.2) << "trial " << trial;
    found += outcome.lock_s >= 0 ? 1 : 0;
  }
  EXPECT_GE(found, 98);

  map_ = std::make_shared<MemoryMap>(Simulate(Mapper(13, /*seed=*/2)).map);
  for (const Localization& result : Run(drive, Truth(drive, 0)).results) {
    EXPECT_EQ(result.state, State::kNotLocalized);
    EXPECT_FALSE(result.T_map_body);
    EXPECT_NE(result.message, "");
  }
}

TEST_F(Localizing, CoastsThroughAGapInTheMapAndLocksOnAgainDespiteDrift) {
  MapTheStreet(18);
  std::erase_if(mapper_.map, [](const MapPoint& point) { return point.x > 35 && point.x < 85; });
  map_ = std::make_shared<MemoryMap>(mapper_.map);
  Drive drive = Simulate(Visitor(SimulatedSensor::kSpinning16, 110, 12.5));
  size_t middle = 0;
  while (Truth(drive, middle).translation().x() > 60) ++middle;
  Slip(drive, middle, MakePose(ExpSo3({0, 0, 0.03}), {2, 0.5, 0.3}));

  const Outcome outcome = Run(drive, Truth(drive, 0));
  const Localization& outside = outcome.results[middle - 1];
  ASSERT_EQ(outside.state, State::kCoasting);
  EXPECT_THAT(outside.message, HasSubstr("outside the mapped area"));
  EXPECT_LT((outside.T_map_body->translation() - Truth(drive, middle - 1).translation()).norm(),
            0.3);
  EXPECT_EQ(outcome.results.back().state, State::kLocalized) << outcome.results.back().message;
  EXPECT_LE(outcome.rms_m, 0.05);
}

TEST_F(Localizing, NoticesASlipAlongTheStreetAndTakesANewPose) {
  MapTheStreet(10);
  Drive drive = Simulate(Visitor(SimulatedSensor::kSpinning32, 55, 7));
  Slip(drive, 12, MakePose(Eigen::Matrix3d::Identity(), {2, 0, 0}));
  Slip(drive, 30, MakePose(ExpSo3({0, 0, 3}), {0, 0, 0}));
  Localizer localizer(map_, Truth(drive, 0));
  int wrong = 0;
  for (size_t i = 0; i < drive.steps.size(); ++i) {
    if (i == 60) localizer.SetPose(Disturb(Truth(drive, i), 2, 10, random_));
    const Localization result = Update(localizer, drive.steps[i]);
    if (i == 60) {
      EXPECT_EQ(result.state, State::kNotLocalized);
    }
    if (i == 29 || i == 59 || i == 69) {
      EXPECT_EQ(result.state, State::kLocalized) << result.message;
    }
    if (result.state != State::kLocalized) continue;
    wrong += (result.T_map_body->translation() - Truth(drive, i).translation()).norm() > 0.1;
  }
  EXPECT_LE(wrong, 2 * 3);  // Three scans may pass between two matches.
}

TEST_F(Localizing, GoesOnFromACheckpointAtAnyScanWithTheSamePoses) {
  MapTheStreet(6);
  Drive drive = Simulate(Visitor(SimulatedSensor::kSpinning32, 20, 4));
  Slip(drive, 20, MakePose(Eigen::Matrix3d::Identity(), {2, 0, 0}));
  const Pose start = Disturb(Truth(drive, 0), 3, 20, random_);
  const Outcome whole = Run(drive, start);
  ASSERT_EQ(whole.results.back().state, State::kLocalized);

  std::string saved;
  for (size_t i = 0; i < drive.steps.size(); ++i) {
    Localizer localizer(map_, i == 0 ? start : Pose::Identity());
    if (i > 0) {
      Archive reader{std::string_view(saved)};
      localizer.Transfer(reader);
      ASSERT_TRUE(reader.Finish().ok());
    }
    const Localization result = Update(localizer, drive.steps[i]);
    EXPECT_EQ(result.message, whole.results[i].message);
    EXPECT_TRUE(result.T_map_body.value_or(start).matrix() ==
                whole.results[i].T_map_body.value_or(start).matrix());
    saved.clear();
    Archive writer(&saved);
    localizer.Transfer(writer);
  }
  Archive cut(std::string_view(saved).substr(0, saved.size() / 2));
  Localizer(map_, start).Transfer(cut);
  EXPECT_TRUE(absl::IsDataLoss(cut.Finish()));
}

TEST_F(Localizing, WorksAtUtmCoordinatesFromAWrongHeightAndTiltAndOutlastsAnUnreadableMap) {
  MapTheStreet(9);
  const Pose T_utm_map = MakePose(ExpSo3({0.02, -0.03, 1}), {456'789.1, 5'432'109.8, 1115});
  Transform(T_utm_map, mapper_.map);
  mapper_.T_map_odometry = T_utm_map;
  map_ = std::make_shared<MemoryMap>(mapper_.map);
  const Drive drive = Simulate(Visitor(SimulatedSensor::kSpinning32, 20, 4));
  for (const Eigen::Vector3d& axis : {Eigen::Vector3d(1, 0, 0), {0, -0.8, 0.6}, {0.6, 0, -0.8}}) {
    ExpectGood(Run(drive, Truth(drive, 0) * MakePose(ExpSo3(0.35 * axis), 3 * axis.reverse())));
  }

  Localizer localizer(map_, Truth(drive, 0));
  for (size_t i = 0; i < drive.steps.size(); ++i) {
    map_->failure = i >= 10 && i < 25 ? absl::UnavailableError("it is away") : absl::OkStatus();
    const Localization result = Update(localizer, drive.steps[i]);
    if (i == 24) {
      EXPECT_EQ(result.state, State::kCoasting);
    }
    if (i == 24) {
      EXPECT_THAT(result.message, HasSubstr("it is away"));
    }
    if (i == 39) {
      EXPECT_EQ(result.state, State::kLocalized);
    }
  }
}

TEST_F(Localizing, NeverLocksWhereNothingFixesThePosition) {
  for (const char* scene : {"corridor", "field"}) {
    SimulationConfig config = SimulationPreset(scene).value();
    config.resolution = 0.5;
    config.duration_s = 3;
    config.flaws = 1;
    config.start_offset_m = 40;
    mapper_ = Simulate(config);
    map_ = std::make_shared<MemoryMap>(mapper_.map);
    const Outcome outcome = Run(mapper_, Truth(mapper_, 0));
    EXPECT_LT(outcome.lock_s, 0) << scene;
  }
}

TEST_F(Localizing, WorksAboveEveryMethodAndInTheMapOfEach) {
  SimulationConfig mapper = Mapper(2.5), visitor = Visitor(SimulatedSensor::kSpinning64, 5, 1.5);
  mapper.imu_rate_hz = visitor.imu_rate_hz = 0;
  mapper.rest_s = 0.3;
  mapper.resolution = visitor.resolution = 0.4;
  for (const std::string& method : MethodNames()) {
    SCOPED_TRACE(method);
    mapper_ = Simulate(mapper, method);
    map_ = std::make_shared<MemoryMap>(mapper_.map);
    const Drive drive = Simulate(visitor, method);
    const Outcome outcome = Run(drive, Disturb(Truth(drive, 0), 3, 20, random_));
    EXPECT_GE(outcome.lock_s, 0) << outcome.results.back().message;
    // The poses of these two stray from their own maps by 0.18 and 0.12 m within this drive.
    EXPECT_LE(outcome.rms_m, method == "ectlo" ? 0.22 : (method == "igicp" ? 0.15 : 0.06));
  }
}

}  // namespace
}  // namespace wayfix
