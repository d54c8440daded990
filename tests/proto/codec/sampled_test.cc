#include <gmock/gmock.h>
#include <rapidcheck.h>

#include <bit>
#include <cmath>

#include "client/simulator/simulator.h"
#include "core/base/time.h"
#include "proto/codec/point_codec.h"
#include "proto/codec/polar.h"

namespace wayfix {
namespace {

constexpr PointEncoding kSampled = PointEncoding::kSampled;

struct Sent {
  Cloud points;
  SampleInfo info;
  size_t bytes = 0;
};

Sent Send(const Cloud& cloud, const UplinkPlan& plan = {kSampled}) {
  const std::vector<std::string> chunks = EncodeScan(cloud, plan).value();
  Sent sent{.info = ReadSampleInfo(chunks.front())};
  for (const std::string& chunk : chunks) {
    EXPECT_TRUE(DecodeChunk(chunk, plan.encoding, {}, sent.points).ok());
    sent.bytes += chunk.size();
  }
  return sent;
}

Simulator Town(double range_noise = 0) {
  SimulationConfig config = *SimulationPreset("town");
  config.traffic = false;
  config.range_noise = range_noise;
  config.rest_s = 0;
  return *Simulator::Create(config);
}

TEST(PolarCoordinates, LeadBackToThePoint) {
  EXPECT_TRUE(rc::check([] {
    const auto coordinate = [] { return 0.37F * static_cast<float>(*rc::gen::inRange(-300, 300)); };
    const Eigen::Vector3f point(coordinate(), coordinate(), coordinate());
    Cloud cloud;
    cloud.Add(point);
    ToPolar(cloud);
    FromPolar(cloud, 0);
    RC_ASSERT((cloud.point(0) - point).norm() <= 1e-6 * point.norm());
  }));
}

TEST(SampledEncoding, PointsLieOnTheSurfacesAtTheirTimes) {
  const Simulator simulator = Town();
  const Scan scan = simulator.ScanAt(5);
  const Sent sent = Send(scan.points);
  EXPECT_NEAR(sent.points.size(), kSamplePoints + sent.info.outline_points, 2);
  EXPECT_NEAR(sent.info.measured_points, scan.points.size(), 100);
  int near = 0;
  for (size_t k = 0; k < 200; ++k) {
    const size_t i = k * sent.points.size() / 200;
    const Pose pose =
        simulator.T_world_sensor(scan.stamp_ns + ToNanoseconds(sent.points.offset_s[i]));
    near += simulator.DistanceToScenery(pose * sent.points.point(i).cast<double>()) < 0.015;
  }
  EXPECT_GT(near, 150);  // The rest are foliage and corners.
}

TEST(SampledEncoding, TakesHalfTheBytesOfTheCompactOneOrTheShareThatIsAsked) {
  const Cloud scan = Town(0.02).ScanAt(5).points;
  const double bytes = Send(scan).bytes;
  EXPECT_LT(bytes, 23'500);
  EXPECT_LT(bytes, 0.5 * Send(scan, {PointEncoding::kCompact}).bytes);
  EXPECT_NEAR(Send(scan, {.encoding = kSampled, .percent = 40}).bytes / bytes, 0.46, 0.03);
  EXPECT_EQ(Send(scan, {.encoding = PointEncoding::kCompact, .percent = 40}).points.size(), 5201);
}

TEST(SampledEncoding, ThinningOnTheVehicleEqualsThinningOnTheServer) {
  const Cloud scan = Town(0.02).ScanAt(5).points;
  for (const int percent : {100, 30, 12}) {
    Sent whole = Send(scan, {.encoding = kSampled, .percent = percent});
    const Sent thin = Send(scan, {.encoding = kSampled, .percent = percent, .stride = 8});
    EXPECT_EQ(ThinSample(8, whole.info.outline_points, whole.points), thin.info.stride);
    EXPECT_GE(thin.points.size(), 600);
    EXPECT_LT(thin.points.size(), 1000);
    for (const auto field :
         {&Cloud::x, &Cloud::y, &Cloud::z, &Cloud::intensity, &Cloud::offset_s}) {
      EXPECT_EQ(whole.points.*field, thin.points.*field) << percent;
    }
  }
}

TEST(SampledEncoding, KeepsEnoughMissesToBeRecognisedAndNoMore) {
  Cloud scan = Town(0.02).ScanAt(5).points;
  for (size_t i = 0; i < scan.size(); i += 3) {
    const float scale = 120 / scan.point(i).norm();
    scan.x[i] *= scale, scan.y[i] *= scale, scan.z[i] *= scale;
  }
  const Cloud sent = Send(scan).points;
  int misses = 0;
  for (size_t i = 0; i < sent.size(); ++i) misses += std::abs(sent.point(i).norm() - 120) < 0.02;
  EXPECT_THAT(misses, testing::AllOf(testing::Gt(80), testing::Lt(400)));
}

TEST(SampledEncoding, GivesFinitePointsWhateverIsMixedIntoAScan) {
  const Cloud clean = Town().ScanAt(0).points;
  std::vector<uint32_t> some;
  for (uint32_t i = 0; i < clean.size(); i += 101) some.push_back(i);
  EXPECT_TRUE(rc::check([&] {
    Cloud cloud = Select(clean, some);
    for (auto* field : {&cloud.x, &cloud.y, &cloud.z, &cloud.intensity, &cloud.offset_s}) {
      for (int k = 0; k < 8; ++k) {
        const auto bits = *rc::gen::resize(100, rc::gen::arbitrary<uint32_t>());
        (*field)[bits % cloud.size()] = k == 0 ? NAN : std::bit_cast<float>(bits);
      }
    }
    const Sent sent =
        Send(cloud, {.encoding = kSampled, .sample_points = *rc::gen::inRange<size_t>(1, 700)});
    RC_ASSERT(sent.points.IsConsistent() && !sent.points.empty());
    for (size_t i = 0; i < sent.points.size(); ++i) RC_ASSERT(sent.points.point(i).allFinite());
  }));
}

}  // namespace
}  // namespace wayfix
