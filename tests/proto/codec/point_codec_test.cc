#include "proto/codec/point_codec.h"

#include <gmock/gmock.h>
#include <rapidcheck.h>

#include <bit>
#include <cmath>

#include "client/simulator/simulator.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

using enum PointEncoding;
using ::testing::HasSubstr;

Cloud Decode(const std::vector<std::string>& chunks, PointEncoding encoding) {
  Cloud decoded;
  for (const std::string& chunk : chunks)
    EXPECT_TRUE(DecodeChunk(chunk, encoding, {}, decoded).ok());
  return decoded;
}

Cloud RoundTrip(const Cloud& cloud, PointEncoding encoding, std::string_view method = "adaptive") {
  return Decode(*EncodeScan(cloud, encoding, method), encoding);
}

Simulator Scene(const char* name, double resolution = 1) {
  SimulationConfig config = *SimulationPreset(name);
  config.resolution = resolution;
  config.traffic = false;
  config.range_noise = 0;
  config.rest_s = 0;
  return *Simulator::Create(config);
}

// Any bit patterns at all, with any choice of fields.
Cloud ArbitraryCloud() {
  const size_t count = *rc::gen::inRange(0, 50);
  const auto values = [&](bool present) {
    std::vector<float> array(present ? count : 0);
    for (float& value : array)
      value = std::bit_cast<float>(*rc::gen::resize(100, rc::gen::arbitrary<uint32_t>()));
    return array;
  };
  return {values(true), values(true), values(true), values(*rc::gen::arbitrary<bool>()),
          values(*rc::gen::arbitrary<bool>())};
}

TEST(FullEncoding, KeepsEveryBit) {
  EXPECT_TRUE(rc::check([] {
    const Cloud cloud = ArbitraryCloud();
    const Cloud decoded = RoundTrip(cloud, kFull);
    for (const auto field :
         {&Cloud::x, &Cloud::y, &Cloud::z, &Cloud::intensity, &Cloud::offset_s}) {
      const auto bits = [](float value) { return std::bit_cast<uint32_t>(value); };
      RC_ASSERT(std::ranges::equal(cloud.*field, decoded.*field, {}, bits, bits));
    }
  }));
}

TEST(FullEncoding, CutsALargeScanIntoChunks) {
  const Cloud cloud = Scene("town", 4).ScanAt(0).points;
  const std::vector<std::string> chunks = *EncodeScan(cloud, kFull);
  EXPECT_GT(chunks.size(), 4);
  for (const std::string& chunk : chunks) EXPECT_LT(chunk.size(), 1 << 20);
  EXPECT_EQ(Decode(chunks, kFull).offset_s, cloud.offset_s);
}

TEST(CompactEncoding, GivesFinitePointsForAnyInput) {
  EXPECT_TRUE(rc::check([] {
    const Cloud decoded = RoundTrip(ArbitraryCloud(), kCompact);
    RC_ASSERT(decoded.IsConsistent());
    for (size_t i = 0; i < decoded.size(); ++i) RC_ASSERT(decoded.point(i).allFinite());
  }));
}

TEST(CompactEncoding, OnlyRoundsASparseScanOrOneForEctlo) {
  for (const auto& [scene, method, tolerance_m] :
       {std::tuple{"narrow", "adaptive", 0.002}, {"town", "ectlo", 0.006}}) {
    const Cloud cloud = Scene(scene).ScanAt(3).points;
    const Cloud decoded = RoundTrip(cloud, kCompact, method);
    ASSERT_EQ(decoded.size(), cloud.size());
    for (size_t i = 0; i < cloud.size(); i += 17) {
      ASSERT_LE((decoded.point(i) - cloud.point(i)).cwiseAbs().maxCoeff(), tolerance_m);
      ASSERT_NEAR(decoded.offset_s[i], cloud.offset_s[i], 8e-6);
      ASSERT_NEAR(decoded.intensity[i], cloud.intensity[i], 4);
    }
  }
}

TEST(CompactEncoding, ThinnedPointsLieOnTheSurfacesAtTheirTimes) {
  for (const auto& [name, tolerance_m] : {std::pair{"town", 0.008}, {"room", 0.002}}) {
    const Simulator simulator = Scene(name, 2);
    const Scan scan = simulator.ScanAt(5);
    const Cloud decoded = RoundTrip(scan.points, kCompact);
    EXPECT_LT(decoded.size(), scan.points.size() / 2);
    int near = 0;
    for (size_t k = 0; k < 200; ++k) {
      const size_t i = k * decoded.size() / 200;
      const double offset_s = decoded.offset_s.empty() ? 0 : decoded.offset_s[i];
      const Pose pose = simulator.T_world_sensor(scan.stamp_ns + ToNanoseconds(offset_s));
      near += simulator.DistanceToScenery(pose * decoded.point(i).cast<double>()) < tolerance_m;
    }
    EXPECT_GT(near, 150) << name;  // The rest are foliage and corners.
  }
}

TEST(CompactEncoding, KeepsStrayTimesApartFromGoodOnes) {
  Cloud cloud = Scene("town").ScanAt(0).points;
  for (size_t i = 0; i < cloud.size(); i += 50) cloud.offset_s[i] = i % 100 == 0 ? 4.29F : NAN;
  int strays = 0;
  for (const float offset_s : RoundTrip(cloud, kCompact).offset_s) {
    ASSERT_TRUE(offset_s <= 0.1 || offset_s > 4.28) << offset_s;
    strays += offset_s > 1;
  }
  EXPECT_GT(strays, 0);
}

class EitherEncoding : public testing::TestWithParam<PointEncoding> {
 protected:
  const Cloud cloud_ = Scene("narrow", 0.01).ScanAt(0).points;
  const std::string chunk_ = EncodeScan(cloud_, GetParam())->front();
  Cloud scan_;
};
INSTANTIATE_TEST_SUITE_P(, EitherEncoding, testing::Values(kFull, kCompact, kSampled));

TEST_P(EitherEncoding, EmptyScanIsOneChunk) {
  EXPECT_EQ(EncodeScan({}, GetParam())->size(), 1);
  EXPECT_TRUE(RoundTrip({}, GetParam()).empty());
}

TEST_P(EitherEncoding, RefusesArraysOfDifferentLengths) {
  EXPECT_FALSE(EncodeScan({.x = {1, 2}, .y = {1}, .z = {1, 2}}, GetParam()).ok());
}

TEST_P(EitherEncoding, RefusesEveryCutAndLeavesTheScanAlone) {
  for (size_t size = 1; size < chunk_.size(); ++size) {
    ASSERT_TRUE(
        absl::IsInvalidArgument(DecodeChunk(chunk_.substr(0, size), GetParam(), {}, scan_)));
    ASSERT_TRUE(scan_.empty() && scan_.IsConsistent());
  }
  EXPECT_FALSE(DecodeChunk(chunk_ + "x", GetParam(), {}, scan_).ok());
}

TEST_P(EitherEncoding, NamesTheLimitThatTheChunksTogetherExceed) {
  for (const auto& [limits, name] :
       {std::pair{DecodeLimits{.max_scan_points = cloud_.size()}, "max_scan_points"},
        {DecodeLimits{.max_scan_bytes = cloud_.size() * 20}, "max_scan_bytes"}}) {
    Cloud scan;
    EXPECT_TRUE(DecodeChunk(chunk_, GetParam(), limits, scan).ok());
    const absl::Status status = DecodeChunk(chunk_, GetParam(), limits, scan);
    EXPECT_TRUE(absl::IsResourceExhausted(status));
    EXPECT_THAT(status.ToString(), HasSubstr(name));
  }
}

TEST_P(EitherEncoding, RefusesAChunkWithOtherFields) {
  scan_.Add({1, 2, 3});
  EXPECT_THAT(DecodeChunk(chunk_, GetParam(), {}, scan_).ToString(), HasSubstr("different fields"));
}

}  // namespace
}  // namespace wayfix
