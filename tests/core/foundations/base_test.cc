// Geometry, archives, checkpoints and the screening of scans.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <map>
#include <random>

#include "core/base/archive.h"
#include "core/base/simd.h"
#include "core/odometry.h"
#include "core/odometry/checkpoint.h"
#include "core/scan/screen.h"
#include "core/scan/thin.h"

namespace wayfix {
namespace {

using ::testing::HasSubstr;

class Seeded : public testing::Test {
 protected:
  double Uniform(double reach) { return std::uniform_real_distribution(-reach, reach)(random_); }
  Eigen::Vector3d Vector(double reach) { return {Uniform(reach), Uniform(reach), Uniform(reach)}; }
  // Points within 20 m, with times from 0 to 0.1 s.
  Cloud Sweep(size_t size) {
    Cloud cloud;
    for (size_t i = 0; i < size; ++i) {
      cloud.Add(Vector(20).cast<float>());
      cloud.intensity.push_back(1);
      cloud.offset_s.push_back(0.1F * static_cast<float>(i) / static_cast<float>(size - 1));
    }
    return cloud;
  }

  std::mt19937 random_{1};
};
using Geometry = Seeded;
using Archives = Seeded;
using Screening = Seeded;

TEST_F(Geometry, ExpIsTheMatrixExponentialAndLogUndoesIt) {
  for (int i = 0; i < 300; ++i) {
    Vector6d twist;
    twist << Vector(5), Vector(1.7 * std::pow(10, -(i % 9)));
    Eigen::Matrix4d generator = Eigen::Matrix4d::Zero();
    generator.topLeftCorner<3, 3>() = Hat(twist.tail<3>());
    generator.topRightCorner<3, 1>() = twist.head<3>();
    Eigen::Matrix4d series = Eigen::Matrix4d::Identity();
    for (int k = 30; k > 0; --k) series = Eigen::Matrix4d::Identity() + generator * series / k;

    EXPECT_LT((ExpSe3(twist).matrix() - series).norm(), 1e-9);
    EXPECT_LT((LogSe3(ExpSe3(twist)) - twist).norm(), 1e-8);
  }
}

TEST_F(Geometry, JacobiansAndAdjointMatchFiniteDifferences) {
  for (int i = 0; i < 100; ++i) {
    const Eigen::Vector3d turn = Vector(1.5 * std::pow(10, -(i % 6)));
    const Eigen::Vector3d nudge = Vector(1e-6);
    const Eigen::Vector3d moved = LogSo3(ExpSo3(turn).transpose() * ExpSo3(turn + nudge));
    EXPECT_LT((moved - RightJacobianSo3(turn) * nudge).norm(), 1e-11);
    EXPECT_LT((nudge - InverseRightJacobianSo3(turn) * moved).norm(), 1e-11);

    const Pose pose = MakePose(ExpSo3(turn), Vector(10));
    Vector6d twist;
    twist << Vector(0.1), Vector(0.1);
    EXPECT_LT((LogSe3(pose * ExpSe3(twist) * pose.inverse()) - Adjoint(pose) * twist).norm(), 1e-9);
  }
}

struct State {
  bool flag = false;
  std::optional<Pose> pose;
  std::deque<ImuSample> samples;
  Cloud cloud;

  void Transfer(Archive& archive) { archive(flag, pose, samples, cloud); }
};

TEST_F(Archives, ReadBackWhatTheyWroteAndRefuseAnyOtherLength) {
  State state{true, MakePose(ExpSo3(Vector(1)), Vector(1)), {{5, Vector(1), Vector(1)}}, Sweep(7)};
  std::string bytes;
  Archive writer(&bytes);
  writer(state);
  const std::string longer = bytes + "x";
  for (size_t size = 0; size <= longer.size(); ++size) {
    State read;
    Archive reader(std::string_view(longer).substr(0, size));
    reader(read);
    ASSERT_EQ(reader.Finish().ok(), size == bytes.size()) << size;
    if (size != bytes.size()) continue;
    EXPECT_TRUE(read.flag);
    EXPECT_EQ(read.pose->matrix(), state.pose->matrix());
    EXPECT_EQ(read.samples[0].accel, state.samples[0].accel);
    EXPECT_EQ(read.cloud.offset_s, state.cloud.offset_s);
  }
}

// A state that gained a field in its second version.
struct Odometer {
  uint32_t newest_version;
  double distance_m = 0;
  double scale = 1;

  void Transfer(Archive& archive) {
    archive.BeginState("odometer", newest_version);
    archive(distance_m);
    if (archive.version() >= 2) archive(scale);
  }
};

TEST_F(Archives, ReadOlderVersionsOfAStateAndRefuseLaterOnesByName) {
  const auto write = [](Odometer odometer) {
    std::string bytes;
    Archive archive(&bytes);
    archive(odometer);
    return bytes;
  };
  const auto read = [](Archive archive, uint32_t newest_version) -> absl::StatusOr<Odometer> {
    Odometer odometer{newest_version};
    archive(odometer);
    if (absl::Status status = archive.Finish(); !status.ok()) return status;
    return odometer;
  };
  const std::string first = write({1, 40, 3});
  const std::string second = write({2, 50, 3});
  EXPECT_EQ(read(Archive(first), 2)->distance_m, 40);
  EXPECT_EQ(read(Archive(first), 2)->scale, 1);
  EXPECT_EQ(read(Archive(second), 2)->scale, 3);
  EXPECT_EQ(read(Archive::WithoutVersions(std::string_view(first).substr(4)), 2)->distance_m, 40);
  EXPECT_EQ(read(Archive(second), 1).status(),
            absl::FailedPreconditionError(
                "the state of 'odometer' has version 2; this release reads up to 1"));
}

TEST(Checkpoints, OfAnotherVersionOrMethodAreRefusedByName) {
  const std::string saved = (*Odometry::Create({}))->Save();
  EXPECT_TRUE(Odometry::Restore({}, saved).ok());
  EXPECT_THAT(Odometry::Restore({.method = "dlo"}, saved).status().ToString(),
              HasSubstr("of method 'adaptive', not 'dlo'"));
  std::string newer = saved;
  newer[4] = kCheckpointVersion + 1;
  EXPECT_THAT(Odometry::Restore({}, newer).status().ToString(), HasSubstr("format version 3"));
  std::string damaged = saved;
  damaged[saved.size() / 2] ^= 1;
  EXPECT_THAT(Odometry::Restore({}, damaged).status().ToString(), HasSubstr("checksum"));
}

TEST_F(Screening, FindsOneBadValueAnywhereOnEveryVectorTarget) {
  for (const VectorTarget& target : VectorTargets()) {
    const ScopedVectorTarget scope(target);
    const Cloud clean = Sweep(37);
    EXPECT_FALSE(Screen(clean).repaired);
    EXPECT_FLOAT_EQ(Screen(clean).end_s, 0.1F);
    for (size_t i = 0; i < clean.size(); ++i) {
      for (const float bad : {NAN, INFINITY, 1e30F, 0.0F}) {
        Cloud cloud = clean;
        cloud.y[i] = bad;
        if (bad == 0) cloud.x[i] = cloud.z[i] = 0;
        const Screened screened = Screen(cloud);
        ASSERT_EQ(screened.repaired.value().size(), 36) << target.name << " " << i << " " << bad;
        EXPECT_THAT(screened.warnings.at(0).message, HasSubstr("dropped 1 of 37"));
      }
    }
  }
}

TEST_F(Screening, DropsAndCountsPointsWithWrappedTimes) {
  Cloud cloud = Sweep(1000);
  cloud.offset_s[0] = cloud.offset_s[500] = 4.29F;
  cloud.offset_s[7] = NAN;
  const Screened screened = Screen(cloud);
  EXPECT_EQ(screened.repaired.value().size(), 997);
  EXPECT_FLOAT_EQ(screened.end_s, 0.1F);
  EXPECT_THAT(screened.warnings.at(0).message, HasSubstr("dropped 3 points"));
}

TEST_F(Screening, IgnoresTimesThatAreEqualOrFitNoSensor) {
  for (const auto& [factor, code] : {std::pair(0.0F, WarningCode::kNoPointTimes),
                                     std::pair(1000.0F, WarningCode::kStrayPointTimes)}) {
    Cloud cloud = Sweep(100);
    for (float& offset : cloud.offset_s) offset *= factor;
    const Screened screened = Screen(cloud);
    EXPECT_EQ(screened.repaired.value_or(cloud).size(), 100);
    EXPECT_EQ(screened.begin_s, screened.end_s);
    EXPECT_EQ(screened.warnings.at(0).code, code);
  }
}

TEST_F(Screening, ThinningKeepsTheFirstPointOfEachVoxelOnEveryVectorTarget) {
  const Cloud cloud = Sweep(3001);
  std::map<std::array<float, 3>, uint32_t> first;
  std::vector<uint32_t> expected;
  for (uint32_t i = 0; i < cloud.size(); ++i) {
    const std::array voxel = {std::floor(cloud.x[i] / 4), std::floor(cloud.y[i] / 4),
                              std::floor(cloud.z[i] / 4)};
    if (first.emplace(voxel, i).second) expected.push_back(i);
  }
  for (const VectorTarget& target : VectorTargets()) {
    const ScopedVectorTarget scope(target);
    EXPECT_EQ(ThinToVoxels(cloud, 4), expected) << target.name;
  }
}

}  // namespace
}  // namespace wayfix
