#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include <algorithm>
#include <cstring>

#include "core/base/archive.h"
#include "core/mapping/submap_builder.h"
#include "core/mapping/submap_codec.h"
#include "tests/core/mapping/sites/drifting_drive.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace wayfix {
namespace {

using testing::ElementsAre;
using enum Submap::Link;

double AnyNumber(double low, double high) {
  return std::lerp(low, high, *rc::gen::resize(100, rc::gen::inRange(0, 1'000'001)) / 1e6);
}

Eigen::Vector3d AnyVector(double reach) {
  return {AnyNumber(-reach, reach), AnyNumber(-reach, reach), AnyNumber(-reach, reach)};
}

Submap AnySubmap() {
  Submap submap{.link = *rc::gen::element(kOdometry, kUnknown, kRecovered),
                .lost = *rc::gen::arbitrary<bool>(),
                .origin = AnyVector(1e7),
                .sensor_in_body = AnyVector(5),
                .slip_m = AnyVector(10).asDiagonal(),
                .slip_rad = AnyNumber(0, 3),
                .voxel_m = AnyNumber(kFinestSubmapVoxelM, kCoarsestSubmapVoxelM),
                .max_intensity = static_cast<float>(AnyNumber(0, 65535))};
  for (int i = *rc::gen::inRange(1, 6); i > 0; --i) {
    submap.poses.push_back({*rc::gen::inRange<int64_t>(0, 2'000'000'000'000'000'000),
                            MakePose(ExpSo3(AnyVector(2)), AnyVector(1e7))});
  }
  // Gaps of every length in bits, and at times the last code of all.
  uint64_t code = 0;
  for (const uint32_t bits : *rc::gen::arbitrary<std::vector<uint32_t>>()) {
    code = std::min<uint64_t>(code + (bits * 0x9E3779B1U >> (3 + bits % 29)), kMortonCodes - 1);
    submap.points.push_back({static_cast<uint32_t>(code), *rc::gen::inRange<uint16_t>(0, 4096),
                             *rc::gen::arbitrary<uint8_t>()});
    if (++code == kMortonCodes) break;
  }
  return submap;
}

bool AreSame(const Submap& a, const Submap& b) {
  const auto fields = [](const Submap& s) {
    return std::tie(s.link, s.lost, s.origin, s.sensor_in_body, s.slip_m, s.slip_rad, s.voxel_m,
                    s.max_intensity, s.points);
  };
  return fields(a) == fields(b) &&
         std::ranges::equal(a.poses, b.poses, [](const StampedPose& x, const StampedPose& y) {
           return x.stamp_ns == y.stamp_ns && x.pose.matrix() == y.pose.matrix();
         });
}

// Replaces the checksum with that of the bytes before it.
void Reseal(std::string& bytes) {
  const uint64_t hash = XXH3_64bits(bytes.data(), bytes.size() - sizeof hash);
  std::memcpy(&bytes[bytes.size() - sizeof hash], &hash, sizeof hash);
}

DriftingDrive StraightDrive(double length_m) {
  return {Streets(2, 1), {{0, 0, 1.8}, {length_m, 0, 1.8}}, {}};
}

RC_GTEST_PROP(SubmapCodec, LosesNothing, ()) {
  const Submap submap = AnySubmap();
  const absl::StatusOr<Submap> decoded = DecodeSubmap(EncodeSubmap(submap));
  RC_ASSERT(decoded.ok());
  RC_ASSERT(AreSame(*decoded, submap));
}

RC_GTEST_PROP(SubmapCodec, RefusesBytesThatAreCutOrChanged, ()) {
  std::string bytes = EncodeSubmap(AnySubmap());
  const size_t at = *rc::gen::resize(100, rc::gen::inRange<size_t>(0, bytes.size()));
  RC_ASSERT(absl::IsDataLoss(DecodeSubmap(bytes.substr(0, at)).status()));
  bytes[at] ^= *rc::gen::nonZero<char>();
  RC_ASSERT(absl::IsDataLoss(DecodeSubmap(bytes).status()));
}

RC_GTEST_PROP(SubmapCodec, AcceptsOnlyWhatCanBeClosedWhateverTheChecksumSays, ()) {
  const Submap sound = AnySubmap();
  std::string bytes = EncodeSubmap(sound);
  bytes[*rc::gen::resize(100, rc::gen::inRange<size_t>(0, bytes.size()))] ^=
      *rc::gen::nonZero<char>();
  Reseal(bytes);
  const absl::StatusOr<Submap> decoded = DecodeSubmap(bytes);
  if (!decoded.ok()) return;
  for (const MapPoint& point : Close({sound, *decoded}).ClosedMap()) {
    RC_ASSERT(point.position().allFinite());
  }
}

TEST(SubmapCodec, TellsANewerFormatFromDamage) {
  std::string bytes = EncodeSubmap({.poses = {{}}});
  ++bytes[4];  // The version follows the four letters.
  Reseal(bytes);
  EXPECT_EQ(DecodeSubmap(bytes).status().code(), absl::StatusCode::kFailedPrecondition);
}

TEST(SubmapCodec, ReadsTheFormatFromBeforeFixes) {
  Submap submap{.poses = {{.stamp_ns = 7}}, .max_intensity = 3};
  std::string bytes = "WFXS", no_points;
  uint64_t hash = 0;
  Archive archive(&bytes);
  archive.BeginState("submap", 1);
  TransferSubmapHeader(archive, submap);
  archive(submap.max_intensity, no_points, no_points, hash);
  Reseal(bytes);
  ASSERT_LT(bytes.size(), EncodeSubmap(submap).size());
  EXPECT_TRUE(AreSame(DecodeSubmap(bytes).value(), submap));
}

TEST(SubmapCodec, TakesUnderFourBytesAPoint) {
  const Submap submap = StraightDrive(30).BuildSubmaps().front();
  EXPECT_LT(EncodeSubmap(submap).size(), 4 * submap.points.size());
}

TEST(SubmapBuilder, PutsPointsOnTheSceneryWithTheirIntensity) {
  const DriftingDrive drive = StraightDrive(100);
  size_t poses = 0;
  for (const Submap& submap : drive.BuildSubmaps()) {
    poses += submap.poses.size();
    ASSERT_GT(submap.points.size(), 5000);
    double sum_m = 0, count = 0;
    for (size_t i = 0; i < submap.points.size(); i += 20, ++count) {
      const SubmapPoint& point = submap.points[i];
      const Eigen::Vector3d position = submap.origin + submap.Position(point).cast<double>();
      sum_m += DistanceToScenery(drive.site, position);
      // The ground reflects 15 % and all else half. At the foot of a wall they mix.
      if (position.z() < 1) continue;
      ASSERT_NEAR(submap.Intensity(point), 50, 0.5);
    }
    EXPECT_LT(sum_m / count, 0.02);
  }
  EXPECT_EQ(poses, drive.truth.size());
}

TEST(SubmapBuilder, FollowsTheScaleOfTheScene) {
  const DriftingDrive indoors(TwoFloors(1), {{0, 0, 1}, {5, 0, 1}}, {});
  EXPECT_LT(indoors.BuildSubmaps().front().voxel_m, 0.1);
  EXPECT_GT(StraightDrive(5).BuildSubmaps().front().voxel_m, 0.4);
}

TEST(SubmapBuilder, KeepsAParkedCarAndLittleOfOneThatPasses) {
  const auto points_on_road = [](double step_m) {
    DriftingDrive drive = StraightDrive(30);
    drive.site.world.scenery.push_back({.half_size = {2, 1, 1.2}});
    SubmapBuilder builder;
    for (size_t i = 0; i < drive.estimates.size(); ++i) {
      drive.site.world.scenery.back().centre = {15 + step_m * (i - 15.0), 4, 1.2};
      builder.Add(drive.estimates[i], drive.ScanAt(i));
    }
    const Submap submap = *builder.Break();
    return std::ranges::count_if(submap.Positions(), [&](const Eigen::Vector3f& point) {
      const Eigen::Vector3d position = submap.origin + point.cast<double>();
      return std::abs(position.y() - 4) < 1.5 && position.z() > 0.3;
    });
  };
  EXPECT_GT(points_on_road(0), 65);   // Its side and ends cover about 75 voxels.
  EXPECT_LT(points_on_road(-1), 40);  // Its trail covers over 300.
}

TEST(SubmapBuilder, CutsWhereOdometryIsLostRecoversOrIsReset) {
  DriftingDrive drive = StraightDrive(20);
  SubmapBuilder builder;
  std::vector<std::tuple<Submap::Link, bool, size_t>> cuts;
  const auto note = [&](const std::optional<Submap>& submap) {
    if (submap) cuts.emplace_back(submap->link, submap->lost, submap->poses.size());
  };
  for (size_t i = 0; i < 20; ++i) {
    if (i >= 4 && i < 9) drive.estimates[i].state = TrackingState::kLost;
    if (i == 12) note(builder.Break());
    note(builder.Add(drive.estimates[i], drive.ScanAt(i)));
  }
  note(builder.Break());
  note(builder.Break());
  EXPECT_THAT(cuts, ElementsAre(std::tuple(kUnknown, false, 4), std::tuple(kUnknown, true, 5),
                                std::tuple(kRecovered, false, 3), std::tuple(kUnknown, false, 8)));
}

TEST(SubmapBuilder, DoesNotGrowWhileTheVehicleStands) {
  const DriftingDrive drive = StraightDrive(1);
  const Cloud scan = drive.ScanAt(0);
  Estimate estimate = drive.estimates[0];
  SubmapBuilder builder;
  std::vector<size_t> points;
  for (int i = 0; i < 3500; ++i, estimate.stamp_ns += 100'000'000) {
    if (const auto submap = builder.Add(estimate, scan)) points.push_back(submap->points.size());
  }
  EXPECT_THAT(points, ElementsAre(testing::Gt(1000), 0, 0));
}

TEST(SubmapBuilder, IgnoresPointsThatAreNotFiniteOrAbsurd) {
  const DriftingDrive drive = StraightDrive(1);
  Cloud scan = drive.ScanAt(0);
  for (const float bad : {NAN, INFINITY, 1e30F, -1e9F}) {
    scan.Add({bad, 1, 1});
    scan.intensity.push_back(bad);
  }
  scan.intensity[0] = NAN;
  scan.intensity[1] = INFINITY;
  SubmapBuilder builder;
  builder.Add(drive.estimates[0], scan);
  const absl::StatusOr<Submap> submap = DecodeSubmap(EncodeSubmap(*builder.Break()));
  ASSERT_TRUE(submap.ok()) << submap.status();
  for (const Eigen::Vector3f& point : submap->Positions()) {
    ASSERT_LT(DistanceToScenery(drive.site, submap->origin + point.cast<double>()), 0.25);
  }
}

TEST(SubmapBuilder, GoesOnFromACheckpointAsIfThereWereNone) {
  DriftingDrive drive = StraightDrive(90);
  for (size_t i = 20; i < 30; ++i) drive.estimates[i].predicted = true;
  std::vector<Submap> submaps;
  std::string checkpoint;
  SubmapBuilder builder;
  for (size_t i = 0; i < drive.estimates.size(); ++i) {
    if (auto submap = builder.Add(drive.estimates[i], drive.ScanAt(i))) submaps.push_back(*submap);
    Archive writer(&(checkpoint = ""));
    builder.Transfer(writer);
    Archive reader{std::string_view(checkpoint)};
    (builder = SubmapBuilder()).Transfer(reader);
    ASSERT_TRUE(reader.Finish().ok());
  }
  submaps.push_back(*builder.Break());
  EXPECT_TRUE(std::ranges::equal(submaps, drive.BuildSubmaps(), AreSame));
}

}  // namespace
}  // namespace wayfix
