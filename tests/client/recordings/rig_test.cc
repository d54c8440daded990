#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <cmath>
#include <functional>

#include "absl/strings/str_format.h"
#include "client/recordings/recording.h"
#include "client/recordings/text/mountings_table.h"
#include "client/recordings/text/sample_tables.h"
#include "core/base/time.h"
#include "tests/client/recordings/helpers.h"

namespace wayfix {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

template <class Table>
auto FirstRow(const std::string& text) {
  return Table::Open(Input(text)).value().Next().value().value();
}

TEST(WheelTable, ConvertsTheUnitsThatItsHeaderDeclares) {
  const WheelSample sample =
      FirstRow<WheelTable>("Yaw rate (°/s);Time [ms];Speed (km/h)\n90;1500;-36,0\n");
  EXPECT_EQ(sample.stamp_ns, 1'500'000'000);
  EXPECT_DOUBLE_EQ(sample.speed_mps, -10);
  EXPECT_DOUBLE_EQ(sample.yaw_rate.value(), M_PI / 2);
  EXPECT_DOUBLE_EQ(FirstRow<WheelTable>("time,speed_mph\n1.0,10\n").speed_mps, 4.4704);
  EXPECT_THAT(WheelTable::Open(Input("time,speed [rpm]\n1.0,10\n")), FailsWith("\"rpm\""));
}

TEST(WheelTable, HasAYawRateOnlyWhereThereIsOne) {
  EXPECT_EQ(FirstRow<WheelTable>("1.0 2.5\n").yaw_rate, std::nullopt);
  EXPECT_EQ(FirstRow<WheelTable>("1.0 2.5 0.25\n").yaw_rate, 0.25);
  EXPECT_EQ(FirstRow<WheelTable>("timestamp,speed,yaw_rate\n1.0,2.5,\n").yaw_rate, std::nullopt);
  EXPECT_THAT(WheelTable::Open(Input("1.0 2 3 4 5\n")), FailsWith("no header"));
}

TEST(GnssTable, PassesOverRowsWithoutAFix) {
  const GnssFix fix =
      FirstRow<GnssTable>("time,lon,lat,alt\n1.0,,,\n2.0,,,\n3.0,nan,nan,\n4.0,11.5,48.25,\n");
  EXPECT_EQ(fix.stamp_ns, 4'000'000'000);
  EXPECT_EQ(fix.position.latitude_deg, 48.25);
  EXPECT_EQ(fix.position.longitude_deg, 11.5);
  EXPECT_TRUE(std::isnan(fix.position.altitude_m));
  EXPECT_EQ(fix.sigma_horizontal_m, 0);
}

TEST(GnssTable, ReadsWhatRostopicEchoWrites) {
  const GnssFix fix = FirstRow<GnssTable>(
      "%time,field.header.stamp,field.status.status,field.latitude,field.longitude,field.altitude,"
      "field.position_covariance0,field.position_covariance4,field.position_covariance8\n"
      "1700000000100000000,1700000000000000000,-1,0,0,0,0,0,0\n"
      "1700000001100000000,1700000001000000000,0,-33.5,151.25,40,1,4,9\n");
  EXPECT_EQ(fix.stamp_ns, 1'700'000'001'000'000'000);
  EXPECT_EQ(fix.position, (Geodetic{-33.5, 151.25, 40}));
  EXPECT_EQ(fix.sigma_horizontal_m, 2);
  EXPECT_EQ(fix.sigma_vertical_m, 3);
}

TEST(Mountings, GoByTheirHeaderAndRefuseWhatIsDoubtful) {
  const std::vector<Mounting> read =
      ReadMountings(Input("name,qw,qx,qy,qz,x,y,z\nrear left,0,0,0,1,-1,2,3\n")).value();
  EXPECT_EQ(read.at(0).name, "rear left");
  EXPECT_TRUE(
      (read[0].T_body_sensor * Eigen::Vector3d(1, 0, 0)).isApprox(Eigen::Vector3d(-2, 2, 3)));
  const std::string row = "a 0 0 0 0 0 0 1\n";
  EXPECT_THAT(ReadMountings(Input(row + row)), FailsWith("line 2: \"a\" is given twice"));
  EXPECT_THAT(ReadMountings(Input("gnss 1 0 2\n" + row)), FailsWith("line 1 has no rotation"));
  EXPECT_THAT(ReadMountings(Input("a 0 0 0 0 0 90 1\n")), FailsWith("quaternion's length"));
}

// Six seconds from 100 s on. Each scan's x and each speed is the true time at which it was taken.
class RigFolder {
 public:
  using Clock = std::function<double(double)>;
  static double TrueTime(double time_s) { return time_s; }

  void WriteLidar(const std::string& name, double phase_s, const Clock& clock = TrueTime) {
    std::string times;
    for (int i = 0; i < 60; ++i) {
      const double time_s = 100 + phase_s + 0.1 * i;
      folder.Write(absl::StrFormat("%s/scans/%d.pcd", name, i),
                   absl::StrFormat(
                       "FIELDS x y z time\nPOINTS 2\nDATA ascii\n%f 0 0 0\n1 0 0 0.09\n", time_s));
      times += absl::StrFormat("%f\n", clock(time_s));
    }
    folder.Write(name + "/times.txt", times);
    mountings_ += name + " 1 0 0 0 0 0 1\n";
    folder.Write("mountings.txt", mountings_);
  }

  void WriteWheels(const Clock& clock = TrueTime) const {
    std::string rows = "timestamp,speed\n";
    for (int i = 0; i < 320; ++i) {
      rows += absl::StrFormat("%f,%f\n", clock(100.003 + 0.02 * i), 100.003 + 0.02 * i);
    }
    folder.Write("wheels.csv", rows);
  }

  void Read(const RecordingOptions& options = {.wheels = true, .gnss = true}) {
    const auto recording = Recording::Open(folder.path(), options).value();
    double wheels_s = 0;
    while (const std::optional<RecordingEvent> event = recording->Next().value()) {
      if (const auto* sample = std::get_if<WheelSample>(&*event)) wheels_s = sample->speed_mps;
      if (const auto* scan = std::get_if<Scan>(&*event)) {
        scans_s.push_back(scan->points.x[0]);
        lidars.push_back(scan->lidar);
        if (scans_s.back() > step_s - 1e-4 && scans_s.back() < step_s + 0.1) continue;
        worst_lead_s = std::max(worst_lead_s, std::abs(wheels_s - scans_s.back() - 0.1));
      }
    }
    info = recording->info();
    warnings = recording->TakeWarnings();
  }

  ScratchFolder folder;
  // When the clocks step. Odometry refuses each LiDAR's next scan, which so needs no samples.
  double step_s = 0;
  std::vector<double> scans_s;
  std::vector<uint32_t> lidars;
  double worst_lead_s = 0;  // Of the newest wheel sample, from just past the end of a sweep.
  RecordingInfo info;
  std::vector<std::string> warnings;

 private:
  std::string mountings_;
};

TEST(RigFolder, GivesScansInTheOrderOfTheirStampsWithTheirWheelSamples) {
  RigFolder rig;
  rig.WriteLidar("rear", 0.03);
  rig.WriteLidar("front", 0);
  rig.WriteWheels();
  rig.Read();
  EXPECT_EQ(rig.scans_s.size(), 120);
  EXPECT_TRUE(std::ranges::is_sorted(rig.scans_s));
  EXPECT_THAT(std::vector(rig.lidars.begin(), rig.lidars.begin() + 3), ElementsAre(1, 0, 1));
  EXPECT_LT(rig.worst_lead_s, 0.011);
  EXPECT_THAT(rig.warnings, IsEmpty());
}

TEST(RigFolder, PacesSensorsOnAnotherClockAndSaysSo) {
  RigFolder rig;
  rig.WriteLidar("front", 0);
  rig.WriteLidar("rear", 0.03, [](double time_s) { return time_s + 5000; });
  rig.WriteWheels([](double time_s) { return time_s - 90; });
  rig.Read();
  EXPECT_TRUE(std::ranges::is_sorted(rig.scans_s));
  EXPECT_LT(rig.worst_lead_s, 0.05);
  EXPECT_THAT(rig.warnings, ElementsAre(HasSubstr("\"rear\" are about 5000.030 s ahead"),
                                        HasSubstr("the wheels are about 89.997 s behind")));
}

TEST(RigFolder, PassesOverAStrayStamp) {
  for (const double stray_s : {0.0, 1e6}) {
    RigFolder rig;
    rig.WriteLidar("front", 0);
    rig.WriteWheels(
        [&](double time_s) { return std::abs(time_s - 105.023) < 0.005 ? stray_s : time_s; });
    rig.Read();
    EXPECT_LT(rig.worst_lead_s, 0.025);
  }
}

RC_GTEST_PROP(RigFolderSteps, KeepsPaceWhereAllClocksAreSetBack, ()) {
  const double at_s = 101 + 0.001 * *rc::gen::inRange(0, 4000);
  const double back_s = 2 + *rc::gen::inRange(0, 90);
  const auto clock = [&](double time_s) { return time_s < at_s ? time_s : time_s - back_s; };
  RigFolder rig;
  rig.WriteLidar("front", 0, clock);
  rig.WriteLidar("rear", 0.03, clock);
  rig.WriteWheels(clock);
  rig.step_s = at_s;
  rig.Read();
  RC_ASSERT(std::ranges::is_sorted(rig.scans_s));
  RC_ASSERT(rig.worst_lead_s < 0.025);
}

TEST(RigFolder, GoesOnWithoutWhatIsBroken) {
  RigFolder rig;
  rig.WriteLidar("front", 0);
  rig.WriteLidar("spare", 0);
  rig.folder.Write("mountings.txt",
                   "Front 1 2 3 0 0 0 1\nrear 0 0 0 0 0 0 1\ngnss 0 0 2 0 0 0 1\n");
  rig.folder.Write("wheels.csv", "timestamp,speed\n100.0,1\n100.1,fast\n100.2,3\n");
  rig.folder.Write("gnss.csv", "timestamp,north,east\n100.0,1,2\n");
  rig.Read();
  EXPECT_EQ(rig.scans_s.size(), 60);
  EXPECT_THAT(rig.info.lidars, IsEmpty());
  EXPECT_EQ(rig.info.T_body_sensor.value().translation(), Eigen::Vector3d(1, 2, 3));
  EXPECT_EQ(rig.info.T_body_antenna.value().translation().z(), 2);
  EXPECT_EQ(rig.info.wheels, "wheels.csv");
  EXPECT_EQ(rig.info.gnss, "");
  for (const char* words : {"line 3, column 2: \"fast\"", "no column for latitude",
                            "names \"rear\", but no folder", "spare is left out"}) {
    EXPECT_THAT(rig.warnings, Contains(HasSubstr(words)));
  }
}

TEST(RigFolder, NamesTheLidarsThatCanBeChosen) {
  RigFolder rig;
  rig.WriteLidar("front", 0);
  rig.WriteLidar("rear", 0.03);
  EXPECT_THAT(Recording::Open(rig.folder.path(), {.lidars = {"top"}}),
              FailsWith(R"(only "front" "rear")"));
  rig.Read({.lidars = {"rear"}});
  EXPECT_EQ(rig.scans_s.size(), 60);
  EXPECT_FLOAT_EQ(rig.scans_s[0], 100.03);
}

}  // namespace
}  // namespace wayfix
