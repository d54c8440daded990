#include <gtest/gtest.h>
#include <lzf.h>
#include <rapidcheck/gtest.h>

#include <functional>
#include <vector>

#include "absl/strings/str_format.h"
#include "client/recordings/clouds/cloud_file.h"
#include "client/recordings/clouds/point_times.h"
#include "client/recordings/map_file.h"
#include "core/base/time.h"
#include "tests/client/recordings/helpers.h"

namespace wayfix {
namespace {

using std::string_literals::operator""s;
using testing::HasSubstr;

template <class T>
std::string BytesOf(double value) {
  const T typed = static_cast<T>(value);
  return {reinterpret_cast<const char*>(&typed), sizeof typed};
}

struct Type {
  const char* ply;
  const char* pcd;
  std::string (*bytes)(double);
};
constexpr Type kTypes[] = {{"char", "I", BytesOf<int8_t>},   {"uint8", "U", BytesOf<uint8_t>},
                           {"int16", "I", BytesOf<int16_t>}, {"ushort", "U", BytesOf<uint16_t>},
                           {"int", "I", BytesOf<int32_t>},   {"uint", "U", BytesOf<uint32_t>},
                           {"int64", "I", BytesOf<int64_t>}, {"uint64", "U", BytesOf<uint64_t>},
                           {"float", "F", BytesOf<float>},   {"double", "F", BytesOf<double>}};

struct Field {
  std::string name;
  Type type;
  int count;

  double Value(int point) const { return (name[0] + 7 * point) % 128; }
  std::string Written(int point, bool ascii, bool big_endian = false) const {
    std::string all;
    for (int i = 0; i < count; ++i) {
      std::string one = ascii ? absl::StrFormat("%g ", Value(point) / (i + 1))
                              : type.bytes(Value(point) / (i + 1));
      if (big_endian) std::ranges::reverse(one);
      all += one;
    }
    return all;
  }
};

// x, y, z and intensity in any order and of any type, among others.
std::vector<Field> AnyFields(const std::string& other) {
  std::vector<Field> fields;
  for (const std::string& name : {"x"s, "y"s, "z"s, "intensity"s, other, other}) {
    fields.insert(
        fields.begin() + *rc::gen::inRange<size_t>(0, fields.size() + 1),
        {name, kTypes[*rc::gen::inRange(0, 10)], name == other ? *rc::gen::inRange(1, 4) : 1});
  }
  return fields;
}

// The whole file gives the points, and none that lacks a part of them does.
void CheckFile(absl::StatusOr<PointTable> (*parse)(std::string), const std::string& file,
               bool ascii, int points) {
  const auto table = parse(file + *rc::gen::element(""s, "\n\0\0\0"s));
  RC_LOG() << table.status();
  RC_ASSERT(table.ok());
  const Cloud cloud = table->ToCloud();
  RC_ASSERT(cloud.size() == static_cast<size_t>(points));
  for (int i = 0; i < points; ++i) {
    RC_ASSERT(cloud.x[i] == Field{"x"}.Value(i) && cloud.y[i] == Field{"y"}.Value(i));
    RC_ASSERT(cloud.z[i] == Field{"z"}.Value(i) &&
              cloud.intensity[i] == Field{"intensity"}.Value(i));
  }
  if (!ascii) RC_ASSERT(!parse(file.substr(0, *rc::gen::inRange<size_t>(0, file.size() - 8))).ok());
}

RC_GTEST_PROP(Pcd, ReadsAnyLayout, ()) {
  const std::vector<Field> fields = AnyFields(*rc::gen::element("_"s, "normal"s));
  const std::string encoding = *rc::gen::element("ascii"s, "binary"s, "binary_compressed"s);
  const int width = *rc::gen::inRange(1, 9);
  const int points = width * *rc::gen::inRange(1, 4);
  std::string names, sizes, types, counts, rows, columns;
  for (const Field& field : fields) {
    names += " " + field.name;
    sizes += " " + std::to_string(field.type.bytes(0).size());
    types += " "s + field.type.pcd;
    counts += " " + std::to_string(field.count);
    for (int i = 0; i < points; ++i) columns += field.Written(i, false);
  }
  for (int i = 0; i < points; ++i) {
    for (const Field& field : fields) rows += field.Written(i, encoding == "ascii");
    if (encoding == "ascii") rows += "\r\n";
  }
  if (encoding == "binary_compressed") {
    rows.resize(2 * columns.size() + 64);
    rows.resize(lzf_compress(columns.data(), columns.size(), rows.data(), rows.size()));
    rows = BytesOf<uint32_t>(rows.size()) + BytesOf<uint32_t>(columns.size()) + rows;
  }
  CheckFile(
      ParsePcd,
      absl::StrFormat("# .PCD\nVERSION .7\nFIELDS%s\nSIZE%s\nTYPE%s\nCOUNT%s\nWIDTH %d\nHEIGHT "
                      "%d\nPOINTS %d\nDATA %s\n%s",
                      names, sizes, types, counts, width, points / width, points, encoding, rows),
      encoding == "ascii", points);
}

RC_GTEST_PROP(Ply, ReadsAnyLayout, ()) {
  const std::vector<Field> fields = AnyFields("other");
  const std::string format =
      *rc::gen::element("ascii"s, "binary_little_endian"s, "binary_big_endian"s);
  const bool ascii = format == "ascii";
  const int points = *rc::gen::inRange(1, 20);
  std::string file = "ply\nformat " + format +
                     " 1.0\ncomment end_header\nelement face 2\nproperty list uchar short v\n";
  file += absl::StrFormat("element vertex %d\n", points);
  for (const Field& field : fields) {
    file += absl::StrFormat("property %s%s %s\n", field.count > 1 ? "list uchar " : "",
                            field.type.ply, field.name);
  }
  file += "end_header\n" + (ascii ? "1 7\n0\n"s : "\1\7\7\0"s);
  for (int i = 0; i < points; ++i) {
    for (const Field& field : fields) {
      if (field.count > 1)
        file += ascii ? std::to_string(field.count) + " " : BytesOf<uint8_t>(field.count);
      file += field.Written(i, ascii, format == "binary_big_endian");
    }
    if (ascii) file += '\n';
  }
  CheckFile(ParsePly, file, ascii, points);
}

RC_GTEST_PROP(KittiBin, TakesWholePointsOnly, (const std::string& bytes)) {
  const auto table = ParseKittiBin(bytes);
  RC_ASSERT(table.ok() == (bytes.size() % 16 == 0));
  if (table.ok()) RC_ASSERT(table->size() == bytes.size() / 16);
}

TEST(CloudFiles, NameWhatIsWrong) {
  EXPECT_THAT(ParsePcd("hello"), FailsWith("no DATA line"));
  EXPECT_THAT(ParsePcd("FIELDS x y z\nPOINTS 2\nDATA ascii\n1 2 3\n"), FailsWith("1 of 2 points"));
  EXPECT_THAT(ParsePcd("FIELDS x y z\nPOINTS 1\nDATA ascii\n1 2 3,5\n"), FailsWith("not a number"));
  EXPECT_THAT(ParsePcd("FIELDS a b\nPOINTS 1\nDATA ascii\n1 2\n"), FailsWith("no x, y and z"));
  EXPECT_THAT(ParsePcd("FIELDS x y z\nPOINTS 4000000000\nDATA binary\n"), FailsWith("limit"));
  EXPECT_THAT(ParsePcd("FIELDS x y z\nWIDTH 3\nPOINTS 2\nDATA binary\n"), FailsWith("POINTS is 2"));
  EXPECT_THAT(ParsePly("ply\nformat ascii 1.0\nelement vertex 4000000000\nend_header\n"),
              FailsWith("limit"));
  EXPECT_THAT(ParsePly("ply\nformat ascii 1.0\nend_header\n"), FailsWith("no points"));
}

TEST(MapFiles, KeepAQuarterOfAMillimetreAnywhere) {
  const ScratchFolder folder;
  for (const char* name : {"map.pcd", "map.PLY"}) {
    for (const double north : {12.3456, 8191.1234, 5'400'000.1234}) {
      ASSERT_TRUE(WriteMapFile(folder.path() / name, {{1, north, -3, 0.25}, {NAN, 0, 0}}).ok());
      const MapCloud map = ReadMapFile(folder.path() / name).value();
      ASSERT_EQ(map.size(), 1);
      EXPECT_LT((map[0].position() - Eigen::Vector3d(1, north, -3)).norm(), 2.5e-4);
      EXPECT_EQ(map[0].intensity, 0.25);
    }
    ASSERT_TRUE(WriteMapFile(folder.path() / name, {}).ok());
    EXPECT_TRUE(ReadMapFile(folder.path() / name).value().empty());
  }
  EXPECT_THAT(ReadMapFile("map.e57"), FailsWith(".pcd or .ply"));
}

// Points whose time fields are `write` of 0, 1 ... 100 ms.
PointTable Sweep(std::vector<std::string> names,
                 const std::function<std::vector<double>(double)>& write) {
  names.insert(names.end(), {"x", "y", "z"});
  std::vector<double> values;
  for (int i = 0; i <= 100; ++i) {
    for (const double value : write(i * 1e-3)) values.push_back(value);
    values.insert(values.end(), {1, 2, 3});
  }
  return PointTable::FromRows(names, values).value();
}

// When the first and the last point were measured, in seconds after `start_s`.
void ExpectSweep(PointTimes& times, const PointTable& table, double stamp_s, double start_s) {
  const Scan scan = times.MakeScan(table, ToNanoseconds(stamp_s), true).value();
  SCOPED_TRACE(times.description());
  ASSERT_EQ(scan.points.offset_s.size(), 101);
  EXPECT_NEAR(stamp_s - start_s + scan.points.offset_s.front(), 0, 1e-6);
  EXPECT_NEAR(stamp_s - start_s + scan.points.offset_s.back(), 0.1, 1e-6);
}

TEST(PointTimes, DetectsEachConventionOnAnyClock) {
  for (const double start : {0.0, 0.1, 0.5, 202.6, 1'700'000'000.95}) {
    for (const double lead : {0.0, 0.1}) {  // The header is the first point's or the last's.
      const auto check = [&](std::vector<std::string> names,
                             const std::function<std::vector<double>(double)>& write) {
        Warnings warnings;
        PointTimes times({}, warnings);
        SCOPED_TRACE(absl::StrFormat("start %f, lead %f", start, lead));
        ExpectSweep(times, Sweep(std::move(names), write), start + lead, start);
        EXPECT_TRUE(warnings.Take().empty());
      };
      for (const double scale : {1.0, 1e3, 1e6, 1e9}) {
        check({"time"}, [&](double t) { return std::vector{(t - lead) * scale}; });
        check({"timestamp"}, [&](double t) { return std::vector{(start + t) * scale}; });
      }
      if (start < 0.5) continue;
      check({"lidar_sec", "lidar_nsec"}, [&](double t) {
        return std::vector{std::floor(start + t), std::fmod(start + t, 1) * 1e9};
      });
      check({"time_high", "time_low"}, [&](double t) {
        return std::vector{std::floor((start + t) * 1e9 / 0x1p32),
                           std::fmod((start + t) * 1e9, 0x1p32)};
      });
    }
  }
}

TEST(PointTimes, AnchorsAClockThatIsYearsOffAtTheHeader) {
  Warnings warnings;
  PointTimes times({}, warnings);
  ExpectSweep(times, Sweep({"timestamp"}, [](double t) { return std::vector{1.5e9 + t}; }), 1.7e9,
              1.7e9);
  EXPECT_THAT(warnings.Take().at(0), HasSubstr("points' clock"));
}

TEST(PointTimes, IsNotMisledByWrappedOffsets) {
  Warnings warnings;
  PointTimes times({}, warnings);
  const PointTable table =
      Sweep({"t"}, [](double t) { return std::vector{t > 0.05 && t < 0.0535 ? 4.29e9 : t * 1e9}; });
  ExpectSweep(times, table, 100, 100);
  EXPECT_EQ(RangeOf(times.MakeScan(table, 0, true)->points.offset_s).strays, 3);
}

TEST(PointTimes, LeavesOutTimesThatAreAllEqual) {
  for (const double value : {0.0, 0.25, 1.7e9}) {
    Warnings warnings;
    PointTimes times({}, warnings);
    EXPECT_TRUE(
        times.MakeScan(Sweep({"time"}, [&](double) { return std::vector{value}; }), 0, true)
            ->points.offset_s.empty());
    EXPECT_THAT(times.description(), HasSubstr("same for all"));
  }
}

TEST(PointTimes, ObeysTheUser) {
  Warnings warnings;
  const PointTable table = Sweep({"curvature"}, [](double t) { return std::vector{t * 1e3}; });
  PointTimes named({"curvature"}, warnings);
  ExpectSweep(named, table, 5, 5);
  EXPECT_FLOAT_EQ(PointTimes({"curvature", kTimeUnits[2]}, warnings)
                      .MakeScan(table, 0, true)
                      ->points.offset_s.back(),
                  1e-4);
  EXPECT_TRUE(PointTimes({"none"}, warnings).MakeScan(table, 0, true)->points.offset_s.empty());
  EXPECT_THAT(PointTimes({"age"}, warnings).MakeScan(table, 0, true), FailsWith("curvature x y z"));
}

}  // namespace
}  // namespace wayfix
