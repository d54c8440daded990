#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <numbers>
#include <random>

#include "absl/strings/str_format.h"
#include "client/recordings/imu_units.h"
#include "client/recordings/inspect.h"
#include "client/recordings/layout.h"
#include "core/base/time.h"
#include "tests/client/recordings/helpers.h"

namespace wayfix {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;

// Two points at `x`, with the times `start_s` and 0.09 s later.
std::string Pcd(double x, double start_s = 0) {
  return absl::StrFormat("FIELDS x y z time\nPOINTS 2\nDATA ascii\n%g 0 0 %f\n%g 0 0 %f\n", x,
                         start_s, x, start_s + 0.09);
}

class RecordingTest : public testing::Test {
 protected:
  // Three seconds of scans at 10 Hz from 100 s on, and samples at 100 Hz.
  void WriteDrive(double imu_start_s, int samples = 305) const {
    std::string times, imu = "timestamp,wx,wy,wz,ax,ay,az\n";
    for (int i = 0; i < 30; ++i) {
      folder_.Write(absl::StrFormat("scans/%d.pcd", i), Pcd(i + 1));
      times += absl::StrFormat("%f\n", 100 + 0.1 * i);
    }
    for (int i = 0; i < samples; ++i)
      imu += absl::StrFormat("%f,0,0,%de-5,0,0,9.8\n", imu_start_s + 0.003 + 0.01 * i, i);
    folder_.Write("times.txt", times);
    folder_.Write("imu.csv", imu);
  }

  void Read(const RecordingOptions& options = {}, const std::string& below = "") {
    scans_.clear();
    samples_before_.clear();
    const auto recording = Recording::Open(folder_.path() / below, options).value();
    int samples = 0;
    while (const std::optional<RecordingEvent> event = recording->Next().value()) {
      if (const Scan* scan = std::get_if<Scan>(&*event)) {
        scans_.push_back(*scan);
        samples_before_.push_back(samples);
      } else {
        ++samples;
      }
    }
    info_ = recording->info();
    warnings_ = recording->TakeWarnings();
  }

  void ExpectSamplesKeepPace() const {
    ASSERT_EQ(scans_.size(), 30);
    for (int i = 0; i < 30; ++i) EXPECT_NEAR(samples_before_[i], 10 * i + 10, 1);
  }

  ScratchFolder folder_;
  std::vector<Scan> scans_;
  std::vector<int> samples_before_;
  RecordingInfo info_;
  std::vector<std::string> warnings_;
};

TEST_F(RecordingTest, GivesSamplesToJustPastEachSweepBeforeItsScan) {
  WriteDrive(100);
  for (const char* below : {"", "scans", "scans/"}) {
    Read({}, below);
    ASSERT_EQ(scans_.size(), 30);
    for (int i = 0; i < 30; ++i) {
      EXPECT_EQ(scans_[i].points.x[0], i + 1);
      EXPECT_EQ(samples_before_[i], 10 * i + 10);
    }
    EXPECT_TRUE(warnings_.empty());
  }
  Read({.imu = false});
  EXPECT_EQ(samples_before_.back(), 0);
}

TEST_F(RecordingTest, ReportsSkewedClocksAndKeepsPace) {
  for (const double skew_s : {2.0, 37.0, -37.0, 1.6e9}) {
    WriteDrive(100 + skew_s);
    Read();
    ExpectSamplesKeepPace();
    EXPECT_NEAR(ToSeconds(info_.imu_clock_skew_ns.value()), -skew_s, 0.01);
    EXPECT_THAT(warnings_, ElementsAre(HasSubstr("clock skew")));
    Read({.imu_clock_offset_ns = ToNanoseconds(-skew_s)});
    ExpectSamplesKeepPace();
    EXPECT_TRUE(warnings_.empty());
  }
}

TEST_F(RecordingTest, TakesALateImuForLateAndNotForSkewed) {
  WriteDrive(102, 105);
  Read();
  EXPECT_FALSE(info_.imu_clock_skew_ns);
  EXPECT_EQ(samples_before_[10], 0);
  EXPECT_EQ(samples_before_[20], 10);
  EXPECT_THAT(Inspect(folder_.path(), {})->warnings, Contains(HasSubstr("starts 2.0 s after")));
}

TEST_F(RecordingTest, KeepsABurstOfSamplesTogether) {
  WriteDrive(100);
  for (const int apart_us : {0, 20}) {
    std::string imu = "timestamp,wx,wy,wz,ax,ay,az\n";
    for (int i = 0; i < 305; ++i) {
      const int stamp_us = 100'043'000 + i / 5 * 50'000 + i % 5 * apart_us;
      imu += absl::StrFormat("%d,0,0,%de-5,0,0,9.8\n", stamp_us, i);
    }
    folder_.Write("imu.csv", imu);
    Read();
    for (int i = 0; i < 30; ++i) EXPECT_EQ(samples_before_[i], 10 * i + 10);
    const Inspection::Series series = Inspect(folder_.path(), {})->imu;
    EXPECT_NEAR(series.rate_hz.value(), 100, 1);
    EXPECT_EQ(series.gaps + series.out_of_order, 0);
  }
}

TEST_F(RecordingTest, IsNotHeldUpByOneWildStamp) {
  WriteDrive(100);
  std::string imu = "timestamp,wx,wy,wz,ax,ay,az\n";
  for (int i = 0; i < 305; ++i)
    imu += absl::StrFormat("%f,0,0,0,0,0,9.8\n", i == 55 ? 999 : 100.003 + 0.01 * i);
  folder_.Write("imu.csv", imu);
  Read();
  ExpectSamplesKeepPace();
  EXPECT_THAT(warnings_, ElementsAre(HasSubstr("far ahead")));
}

TEST_F(RecordingTest, KeepsPaceAcrossClockSteps) {
  WriteDrive(100);
  const std::pair<double, double> steps_s[] = {{-37, -37}, {-0.5, -0.5}, {-37, 0},      {0, -37},
                                               {37, 0},    {0, 37},      {1.7e9, 1.7e9}};
  for (const auto& [lidar_s, imu_s] : steps_s) {
    SCOPED_TRACE(testing::Message() << lidar_s << " and " << imu_s);
    std::string times, imu = "timestamp,wx,wy,wz,ax,ay,az\n";
    for (int i = 0; i < 30; ++i) {
      times += absl::StrFormat("%f\n", 100 + 0.1 * i + (i > 10 ? lidar_s : 0));
    }
    for (int i = 0; i < 305; ++i) {
      imu +=
          absl::StrFormat("%f,0,0,%de-5,0,0,9.8\n", 100.003 + 0.01 * i + (i > 104 ? imu_s : 0), i);
    }
    folder_.Write("times.txt", times);
    folder_.Write("imu.csv", imu);
    Read();
    ASSERT_EQ(scans_.size(), 30);
    // Scan 11 is refused if nothing confirms its stamp, and then needs no samples.
    for (int i = 0; i < 30; ++i) EXPECT_NEAR(samples_before_[i], 10 * i + 10, i == 11 ? 10 : 1);
    EXPECT_TRUE(warnings_.empty());
  }
}

TEST_F(RecordingTest, JoinsThePointTimesOfASweepInWhichTheClockSteps) {
  for (const double step_s : {-0.5, -37.0, -1.6e9, 37.0}) {
    for (int scan = 0; scan < 3; ++scan) {
      std::string pcd = "FIELDS x y z time\nPOINTS 100\nDATA ascii\n";
      for (int i = 100 * scan; i < 100 * scan + 100; ++i) {
        pcd += absl::StrFormat("1 0 0 %f\n", 1.6e9 + 50 + 0.001 * i + (i > 130 ? step_s : 0));
      }
      folder_.Write(absl::StrFormat("%d.pcd", scan), pcd);
    }
    Read();
    EXPECT_NEAR(ToSeconds(scans_.at(1).stamp_ns - scans_[0].stamp_ns), 0.1, 1e-4);
    EXPECT_NEAR(ToSeconds(scans_.at(2).stamp_ns - scans_[1].stamp_ns), 0.1 + step_s, 1e-4);
    for (const Scan& scan : scans_) EXPECT_NEAR(scan.points.offset_s.back(), 0.099, 0.0015);
  }
}

TEST_F(RecordingTest, TakesStampsFromTheBestSourceThereIs) {
  const auto expect_stamps = [&](const std::string& below, double first_s, double second_s) {
    Read({.scan_rate_hz = 20}, below);
    ASSERT_EQ(scans_.size(), 2) << below;
    EXPECT_EQ(scans_[0].points.x[0], 1) << below;
    EXPECT_NEAR(ToSeconds(scans_[0].stamp_ns), first_s, 1e-6) << below;
    EXPECT_NEAR(ToSeconds(scans_[1].stamp_ns), second_s, 1e-6) << below;
    EXPECT_NEAR(scans_[1].points.offset_s.at(1), 0.09, 1e-6) << below;
  };
  folder_.Write("rate/frame_2.pcd", Pcd(1));
  folder_.Write("rate/frame_10.pcd", Pcd(2));
  folder_.Write("rate/._frame_2.pcd", "junk");
  expect_stamps("rate", 0, 0.05);
  folder_.Write("seconds/1.25.pcd", Pcd(1));
  folder_.Write("seconds/1.5.pcd", Pcd(2));
  expect_stamps("seconds", 1.25, 1.5);
  folder_.Write("nanos/cloud_1700000000000000000.pcd", Pcd(1));
  folder_.Write("nanos/cloud_1700000000100000000.pcd", Pcd(2));
  expect_stamps("nanos", 1.7e9, 1.7e9 + 0.1);
  folder_.Write("points/a.pcd", Pcd(1, 1.6e9));
  folder_.Write("points/b.pcd", Pcd(2, 1.6e9 + 0.2));
  expect_stamps("points", 1.6e9, 1.6e9 + 0.2);
  folder_.Write("points/Times.txt", "7\n7.2\n");
  expect_stamps("points", 7, 7.2);
  EXPECT_THAT(Recording::Open(folder_.path(), {}), FailsWith("holds 4 recordings"));
}

TEST_F(RecordingTest, TakesTimestampsThatStayNearZeroForRelative) {
  for (const char* name : {"0.pcd", "1.pcd", "2.pcd"}) {
    folder_.Write(name, "FIELDS x y z timestamp\nPOINTS 2\nDATA ascii\n1 0 0 0\n1 0 0 0.099\n");
  }
  Read();
  for (int i = 0; i < 3; ++i) {
    EXPECT_EQ(scans_.at(i).stamp_ns, i * 100'000'000);
    EXPECT_THAT(scans_[i].points.offset_s, ElementsAre(0, 0.099F));
  }
}

TEST_F(RecordingTest, RaisesEachPointByTheElevationOffset) {
  Read({.elevation_offset_deg = 0.205},
       folder_.Write("one.pcd", "FIELDS x y z\nPOINTS 2\nDATA ascii\n30 40 -5\n0 0 0\n"));
  const Eigen::Vector3f point = scans_.at(0).points.point(0);
  EXPECT_NEAR(std::atan2(point.z(), point.head<2>().norm()),
              std::atan2(-5, 50) + 0.205 * std::numbers::pi / 180, 1e-6);
  EXPECT_NEAR(point.norm(), std::hypot(50, 5), 1e-4);
  EXPECT_NEAR(point.y() / point.x(), 4.0 / 3, 1e-6);
  EXPECT_TRUE(scans_[0].points.point(1).isZero());
}

TEST_F(RecordingTest, NamesWhatIsMissingOrDamaged) {
  EXPECT_THAT(Recording::Open(folder_.path() / "absent", {}), FailsWith("No such file"));
  EXPECT_THAT(Recording::Open(folder_.path(), {}), FailsWith("holds no scans"));
  WriteDrive(100);
  EXPECT_THAT(Recording::Open(folder_.path(), {.gyro_unit = "rpm"}), FailsWith("rad/s, deg/s"));
  folder_.Write("scans/7.pcd", "FIELDS x y z\nPOINTS 9\nDATA binary\n");
  const Inspection inspection = Inspect(folder_.path(), {}).value();
  EXPECT_EQ(inspection.scans.count, 29);
  EXPECT_EQ(inspection.scans.gaps, 1);
  EXPECT_THAT(inspection.warnings, Contains(HasSubstr("7.pcd: is truncated")));
  std::filesystem::remove(folder_.path() / "scans/7.pcd");
  EXPECT_THAT(Recording::Open(folder_.path(), {}), FailsWith("30 stamps for 29 scans"));
}

RC_GTEST_PROP(NaturalOrder, FollowsTheNumbers, (uint32_t a, uint32_t b)) {
  RC_PRE(a != b);
  RC_ASSERT(NaturalLess(absl::StrFormat("scan_%0*d.bin", *rc::gen::inRange(1, 12), a),
                        absl::StrFormat("scan_%d.bin", b)) == (a < b));
}

TEST(ImuUnits, AnImuWithoutGravityIsTakenForNeitherGNorDegrees) {
  std::mt19937 random(1);
  std::normal_distribution<double> noise;
  std::vector<ImuSample> shaken, bend, brisk;
  for (int64_t i = 0; i < 2000; ++i) {
    const Eigen::Vector3d shake(noise(random), noise(random), noise(random));
    shaken.push_back({i * 10'000'000, 0.001 * shake, 0.6 * shake});
    bend.push_back({i * 10'000'000, {0, 0, 0.4}, {0, 2, 0}});
    brisk.push_back({i * 10'000'000, {0, 0, 0}, {i < 1200 ? 1 : 0.1, 0, 0}});
  }
  for (const std::vector<ImuSample>& samples : {shaken, bend, brisk}) {
    EXPECT_FALSE(AccelIsInG(samples));
    EXPECT_FALSE(GyroIsInDegrees(samples));
  }
}

struct Carrier {
  const char* name;
  double yaw_rate, tilt_rate;      // Peaks, in rad/s.
  double gyro_noise, accel_noise;  // Of one sample.
  double gyro_bias;
};

std::vector<ImuSample> Ride(const Carrier& carrier) {
  std::mt19937 random(1);
  const auto noise = [&] {
    Eigen::Vector3d values;
    for (double& value : values) value = std::normal_distribution<double>()(random);
    return values;
  };
  std::vector<ImuSample> samples;
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();
  for (int i = 0; i < 600; ++i) {
    const double t = i * 0.01;
    const Eigen::Vector3d rate(carrier.tilt_rate * std::cos(3 * t), 0,
                               carrier.yaw_rate * std::sin(t));
    rotation *= ExpSo3(rate * 0.01);
    const Eigen::Vector3d force(10 * carrier.tilt_rate * std::sin(2 * t) / 4, 0, kStandardGravity);
    samples.push_back(
        {ToNanoseconds(t),
         rate + noise() * carrier.gyro_noise + Eigen::Vector3d::Constant(carrier.gyro_bias),
         rotation.transpose() * force + noise() * carrier.accel_noise});
  }
  return samples;
}

TEST(ImuUnits, AreToldApartOnAnyCarrier) {
  for (const Carrier& carrier : {Carrier{"parked", 0, 0, 0.002, 0.02, 0},
                                 {"poor gyro", 0, 0, 0.001, 0.1, 0.04},
                                 {"car", 0.4, 0.03, 0.004, 0.3, 0.001},
                                 {"ideal", 0.05, 0.02, 0, 0, 0},
                                 {"handheld", 3.5, 1.5, 0.003, 0.03, 0.003},
                                 {"drone", 1, 0.5, 0.2, 3, 0.01}}) {
    std::vector<ImuSample> samples = Ride(carrier);
    EXPECT_FALSE(AccelIsInG(samples)) << carrier.name;
    EXPECT_FALSE(GyroIsInDegrees(samples)) << carrier.name;
    for (ImuSample& sample : samples) sample.gyro *= 180 / std::numbers::pi;
    EXPECT_TRUE(GyroIsInDegrees(samples)) << carrier.name;
    for (ImuSample& sample : samples) sample.accel /= kStandardGravity;
    EXPECT_TRUE(AccelIsInG(samples)) << carrier.name;
  }
}

}  // namespace
}  // namespace wayfix
