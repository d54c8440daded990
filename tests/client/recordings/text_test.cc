#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <vector>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "client/recordings/text/imu_table.h"
#include "client/recordings/text/times_table.h"
#include "client/recordings/trajectory_file.h"
#include "core/base/status.h"
#include "core/base/text_encoding.h"
#include "core/base/time.h"
#include "tests/client/recordings/helpers.h"

namespace wayfix {
namespace {

using std::string_literals::operator""s;
using testing::ElementsAre;

constexpr int64_t kEpoch = 1'700'000'000'000'000'000;

std::string Widened(const std::string& ascii, int unit_bytes, bool big_endian, bool marked) {
  std::string bytes;
  const auto add = [&](uint32_t unit) {
    for (int i = 0; i < unit_bytes; ++i)
      bytes += static_cast<char>(unit >> 8 * (big_endian ? unit_bytes - 1 - i : i));
  };
  if (marked && unit_bytes == 1) bytes = "\xEF\xBB\xBF";
  if (marked && unit_bytes > 1) add(0xFEFF);
  for (const char character : ascii) add(character);
  return bytes;
}

// The same text in a random encoding, with random line ends.
std::string SavedSomehow(const std::string& text) {
  return Widened(absl::StrReplaceAll(text, {{"\n", *rc::gen::element("\n"s, "\r\n"s, "\r"s)}}),
                 *rc::gen::element(1, 2, 4), *rc::gen::arbitrary<bool>(),
                 *rc::gen::arbitrary<bool>());
}

absl::StatusOr<std::vector<ImuSample>> ReadImu(const std::string& text) {
  WAYFIX_ASSIGN_OR_RETURN(ImuTable table, ImuTable::Open(Input(text)));
  std::vector<ImuSample> samples;
  while (true) {
    WAYFIX_ASSIGN_OR_RETURN(const std::optional<ImuSample> sample, table.Next());
    if (!sample) return samples;
    samples.push_back(*sample);
  }
}

TEST(TextEncoding, ConvertsCharactersBeyondAscii) {
  EXPECT_EQ(DecodeText("\xFF\xFE\xB0\x00\xAC\x20\x3D\xD8\x97\xDE"s).value(),
            "\u00B0\u20AC\U0001F697");
  EXPECT_EQ(DecodeText("caf\xE9").value(), "caf\xE9");
  EXPECT_THAT(DecodeText("binary\0data"s), FailsWith("NUL"));
  EXPECT_THAT(DecodeText("\xFF\xFEx\0y"s), FailsWith("cut short"));
}

RC_GTEST_PROP(TextEncoding, GivesTheSameTextHoweverItIsSavedAndCut, ()) {
  const std::string text =
      "t" + *rc::gen::container<std::string>(rc::gen::element('a', '1', ' ', '\n'));
  const std::string bytes = SavedSomehow(text);
  const size_t cut = *rc::gen::inRange<size_t>(0, bytes.size());
  TextDecoder decoder;
  std::string decoded;
  RC_ASSERT(decoder.Decode(bytes.substr(0, cut), false, decoded).ok());
  RC_ASSERT(decoder.Decode(bytes.substr(cut), true, decoded).ok());
  RC_ASSERT(decoded == text);
}

RC_GTEST_PROP(Stamps, KeepEveryNanosecond, ()) {
  const int64_t stamp_ns = *rc::gen::inRange(-2 * kEpoch, 2 * kEpoch);
  RC_ASSERT(ParseStamp(FormatStamp(stamp_ns), kTimeUnits[0]).value() == stamp_ns);
  RC_ASSERT(ParseStamp(std::to_string(stamp_ns) + "e-9", kTimeUnits[0]).value() == stamp_ns);
  RC_ASSERT(ParseStamp(std::to_string(stamp_ns), kTimeUnits[3]).value() == stamp_ns);
}

TEST(ScanTimes, ReadsEachSpelling) {
  for (const char* text :
       {"1700000000.0\n1700000000.1\n1700000000.2",
        "1700000000,0\n\n1700000000,1\n1700000000,2\n\n",
        "1.7e9\n1.7000000001E+09\n 1700000000.2 \n",
        "Drive of 2024-05-01\nTimestamp\n1700000000\n1700000000.1\n1700000000.2",
        "1700000000000\n1700000000100\n1700000000200\n",
        "\"1700000000,0\";\n\"1700000000,1\";\n\"1700000000,2\";\n;\n",
        "1.700.000.000;\n1.700.000.000,1;\n1 700 000 000.2;\n",
        "0 1700000000.0\n1 1700000000.1\n2 1700000000.2\n",
        "index,timestamp\n0,1700000000000000\n1,1700000000100000\n2,1700000000200000\n",
        ("#timestamp [ns],filename\n"
         "1700000000000000000,0.pcd\n1700000000100000000,1.pcd\n1700000000200000000,2.pcd\n"),
        "2023-11-14 22:13:20.000000000\n2023-11-14 22:13:20.1\n2023-11-14T23:13:20.2+01:00\n"}) {
    const absl::StatusOr<ScanTimes> times = ReadScanTimes(Input(text));
    ASSERT_TRUE(times.ok()) << text << times.status();
    EXPECT_THAT(times->stamps_ns, ElementsAre(kEpoch, kEpoch + 100'000'000, kEpoch + 200'000'000))
        << text;
  }
}

TEST(ScanTimes, NamesWhatIsWrongOrAmbiguous) {
  const std::pair<std::string, const char*> cases[] = {
      {"", "is empty"},
      {"hello\n", "no rows"},
      {"0.0\n0.1\noops\n0.3\n", "line 3"},
      {"0,1700000000100\n1,1700000000200\n", "comma may be a decimal mark"},
      {"0,1\n0,2\n1.300\n0,4\n", "ambiguous"},
      {"1,700,000,000.1\n1,700,000,000.2\n1,700,000,000.3\n", "thousands"},
      {"1.70E+09\n1.70E+09\n1.70E+09\n", "rounded"},
      {"0.3\n0.2\n0.1\n", "backwards"},
      {"0.1\nnan\n0.3\n", "not a stamp"},
      {std::string(kMaxLineBytes + 1, '1'), "limit"}};
  for (const auto& [text, cause] : cases) EXPECT_THAT(ReadScanTimes(Input(text)), FailsWith(cause));
}

RC_GTEST_PROP(ImuTable, GivesTheSameSamplesHoweverItIsSaved, ()) {
  const std::vector<std::string> names = *rc::gen::element<std::vector<std::string>>(
      std::vector<std::string>{"timestamp", "wx", "wy", "wz", "ax", "ay", "az"},
      std::vector<std::string>{"TIME", "Gyro_X", "Gyro_Y", "Gyro_Z", "Acc_X", "Acc_Y", "Acc_Z"},
      std::vector<std::string>{"timestamp [ns]", "w_RS_S_x [rad s^-1]", "w_RS_S_y [rad s^-1]",
                               "w_RS_S_z [rad s^-1]", "a_RS_S_x [m s^-2]", "a_RS_S_y [m s^-2]",
                               "a_RS_S_z [m s^-2]"});
  const std::string separator = *rc::gen::element(","s, ", "s, ";"s, "\t"s, " "s);
  const std::string mark = separator[0] == ',' ? "." : *rc::gen::element("."s, ","s);
  const std::string line_end = *rc::gen::element("\n"s, "\n\n"s, separator + "\n");
  const int turn = *rc::gen::inRange(0, 7);
  const auto line = [&](std::vector<std::string> cells) {
    std::rotate(cells.begin(), cells.begin() + turn, cells.end());
    return absl::StrReplaceAll(absl::StrJoin(cells, separator), {{".", mark}}) + line_end;
  };
  std::string text = *rc::gen::element(""s, "IMU log\n"s, "Exported 2024-05-01 12:00\n\n"s) +
                     *rc::gen::element(""s, "#"s) + line(names);
  std::vector<ImuSample> samples(*rc::gen::element(1, 2, 5, 210));
  const int first = *rc::gen::inRange(-999, 999);
  for (size_t i = 0; i < samples.size(); ++i) {
    const double value = (first + static_cast<int>(i)) / 8.0;
    samples[i] = {
        kEpoch + 5'000'001 * static_cast<int64_t>(i), {value, 1, -value}, {0.5, 2 * value, 9.75}};
    std::vector<std::string> cells = {names[0].ends_with("[ns]")
                                          ? std::to_string(samples[i].stamp_ns)
                                          : FormatStamp(samples[i].stamp_ns)};
    for (const Eigen::Vector3d& reading : {samples[i].gyro, samples[i].accel}) {
      for (const double axis : reading) cells.push_back(absl::StrFormat("%.3f", axis));
    }
    text += line(cells);
  }
  const auto read = ReadImu(SavedSomehow(text));
  RC_LOG() << text.substr(0, 400) << read.status();
  RC_ASSERT(read.ok() && read->size() == samples.size());
  RC_ASSERT(std::ranges::equal(*read, samples, [](const ImuSample& a, const ImuSample& b) {
    return a.stamp_ns == b.stamp_ns && a.gyro == b.gyro && a.accel == b.accel;
  }));
}

TEST(ImuTable, FindsTheAccelerometerWithoutAHeader) {
  for (const char* text : {"5.0 0.1 0.2 0.3 0 0 9.8\n", "5.0,0,0,9.8,0.1,0.2,0.3\n"}) {
    EXPECT_EQ(ReadImu(text).value().at(0).gyro, Eigen::Vector3d(0.1, 0.2, 0.3));
  }
  EXPECT_THAT(ReadImu("5.0,0,0,1,0,0,9.8\n"), FailsWith("add a header"));
}

TEST(ImuTable, TakesUnitsFromTheHeader) {
  const ImuTable table =
      ImuTable::Open(Input("t (ms);gx [\u00B0/s];gy;gz;ax_g;ay_g;az_g\n5;0;0;0;0;0;1\n")).value();
  EXPECT_EQ(table.gyro_unit(), "deg/s");
  EXPECT_EQ(table.accel_unit(), "g");
  EXPECT_EQ(ImuTable(table).Next().value()->stamp_ns, 5'000'000);
}

TEST(ImuTable, NamesWhatIsWrong) {
  const std::string header = "timestamp,wx,wy,wz,ax,ay,az\n";
  const std::string row = "0.0,0,0,0,0,0,9.8\n";
  EXPECT_THAT(ReadImu("timestamp,wx,wy,wz,ax,ay,temp\n" + row), FailsWith("no column for az"));
  EXPECT_THAT(ReadImu("a,b,c,d,e,f,g\n" + row), FailsWith("no column for timestamp"));
  EXPECT_THAT(ReadImu(header + row + "#N/A,0,0,0,0,0,9.8\n"), FailsWith("line 3, column 1"));
  EXPECT_THAT(ReadImu(header + row + "0.1,0,0\n"), FailsWith("line 3 has 3 columns"));
  EXPECT_THAT(ReadImu(header + row + "0.1,0,,0,0,0,9.8\n"), FailsWith("line 3, column 3"));
  EXPECT_THAT(ReadImu(header + "0,0,0,1,0,2,0,3,0,0,0,0,9,8\n"), FailsWith("semicolons"));
}

RC_GTEST_PROP(Trajectory, ComesBackAsWritten, ()) {
  const ScratchFolder folder;
  const bool stamped = *rc::gen::arbitrary<bool>();
  Trajectory poses(*rc::gen::inRange(1, 4));
  auto writer =
      TrajectoryWriter::Create(folder.path() / "poses",
                               stamped ? TrajectoryFormat::kTum : TrajectoryFormat::kKitti)
          .value();
  for (size_t i = 0; i < poses.size(); ++i) {
    Vector6d twist;
    for (double& value : twist) value = *rc::gen::inRange(-3000, 3000) / 1000.0;
    poses[i] = {kEpoch + 100'000'001 * static_cast<int64_t>(i), ExpSe3(twist)};
    poses[i].pose.translation().x() += 5e6;
    RC_ASSERT(writer.Write(poses[i].stamp_ns, poses[i].pose).ok());
  }
  const TrajectoryFile file = ReadTrajectoryFile(folder.path() / "poses").value();
  RC_ASSERT(file.stamped == stamped);
  RC_ASSERT(std::ranges::equal(file.poses, poses,
                               [&](const StampedPose& read, const StampedPose& written) {
                                 return read.stamp_ns == (stamped ? written.stamp_ns : 0) &&
                                        (read.pose.matrix() - written.pose.matrix()).norm() < 2e-6;
                               }));
}

TEST(Trajectory, FollowsItsHeader) {
  const TrajectoryFile file =
      ParseTrajectory(Input("#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], "
                            "q_RS_x [], q_RS_y [], q_RS_z [], v_RS_R_x [m s^-1]\n"
                            "1700000000000000000,1,2,3,1,0,0,0,7\n"))
          .value();
  EXPECT_EQ(file.poses.at(0).stamp_ns, kEpoch);
  EXPECT_TRUE(file.poses[0].pose.isApprox(MakePose(Eigen::Matrix3d::Identity(), {1, 2, 3})));
}

TEST(Trajectory, TakesNoCommentForAHeader) {
  for (const std::string comment : {"# x y z are in metres", "# Format: t x y z qx qy qz qw",
                                    "# the pose of the rig at each time"}) {
    EXPECT_TRUE(ParseTrajectory(Input(comment + "\n0 1 2 3 0 0 0 1\n")).ok()) << comment;
  }
}

TEST(Trajectory, NamesWhatIsWrong) {
  EXPECT_THAT(ParseTrajectory(Input("0 1 2 3\n")), FailsWith("4 columns"));
  EXPECT_THAT(ParseTrajectory(Input("0 1 2 3 0 0 0 0\n")), FailsWith("quaternion"));
  EXPECT_THAT(ParseTrajectory(Input("0 nan 2 3 0 0 0 1\n")), FailsWith("not finite"));
  EXPECT_THAT(ParseTrajectory(Input("1 2 3 4 5 6 7 8 9 10 11 12\n")), FailsWith("rotation"));
  EXPECT_THAT(ReadTrajectoryFile("/nonexistent/poses.tum"), FailsWith("/nonexistent/poses.tum"));
  EXPECT_THAT(TrajectoryWriter::Create("/nonexistent/poses.tum"), FailsWith("cannot write"));
}

}  // namespace
}  // namespace wayfix
