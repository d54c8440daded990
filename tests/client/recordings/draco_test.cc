#include <draco/compression/encode.h>
#include <draco/point_cloud/point_cloud_builder.h>

#include <random>

#include "client/recordings/bags/draco_cloud.h"
#include "tests/client/recordings/helpers.h"

namespace wayfix {
namespace {

struct DriverPoint {
  float x, y, z;
  uint8_t rgb[4];
  uint32_t t;
  uint16_t ring;
};
const std::vector<std::string> kDriverFields = {"x", "y", "z", "rgb", "t", "ring"};

// Each has a time of its own, and shares its ring and its z with others.
std::vector<DriverPoint> DriverPoints() {
  std::mt19937 random(1);
  std::uniform_real_distribution<float> across(-50, 50);
  std::vector<DriverPoint> points;
  for (uint32_t i = 0; i < 500; ++i) {
    const auto ring = static_cast<uint16_t>(i % 16);
    points.push_back({across(random), across(random), ring * 0.25F, {1, 2, 3, 4}, i, ring});
  }
  return points;
}

// As draco_point_cloud_transport does it: one attribute a field, of which x, y and z are positions.
std::string EncodeAsPlugin(const std::vector<DriverPoint>& points, bool deduplicate, int bits) {
  using Attribute = draco::GeometryAttribute;
  draco::PointCloudBuilder builder;
  builder.Start(points.size());
  const auto add = [&](Attribute::Type type, int8_t count, draco::DataType data,
                       const void* first) {
    builder.SetAttributeValuesForAllPoints(builder.AddAttribute(type, count, data), first,
                                           sizeof(DriverPoint));
  };
  for (const float* axis : {&points[0].x, &points[0].y, &points[0].z})
    add(Attribute::POSITION, 1, draco::DT_FLOAT32, axis);
  add(Attribute::COLOR, 4, draco::DT_UINT8, points[0].rgb);
  add(Attribute::GENERIC, 1, draco::DT_UINT32, &points[0].t);
  add(Attribute::GENERIC, 1, draco::DT_UINT16, &points[0].ring);
  const std::unique_ptr<draco::PointCloud> cloud = builder.Finalize(deduplicate);
  auto metadata = std::make_unique<draco::GeometryMetadata>();
  metadata->AddEntryInt("deduplicate", deduplicate);
  cloud->AddMetadata(std::move(metadata));

  draco::Encoder encoder;
  encoder.SetSpeedOptions(7, 7);
  if (bits > 0) {
    encoder.SetAttributeQuantization(Attribute::POSITION, bits);
    encoder.SetEncodingMethod(draco::POINT_CLOUD_KD_TREE_ENCODING);
  }
  draco::EncoderBuffer buffer;
  EXPECT_TRUE(encoder.EncodePointCloudToBuffer(*cloud, &buffer).ok());
  return {buffer.data(), buffer.size()};
}

TEST(Draco, EveryFieldStaysWithItsPointInEachOfThePluginsModes) {
  std::vector<DriverPoint> points = DriverPoints();
  points.push_back(points[7]);
  for (const bool deduplicate : {false, true}) {
    for (const int bits : {0, 14}) {
      const std::string bytes = EncodeAsPlugin(points, deduplicate, bits);
      const PointTable table = ParseDraco(bytes, kDriverFields, points.size()).value();
      ASSERT_EQ(table.size(), points.size() - deduplicate);
      const Cloud cloud = table.ToCloud();
      const std::vector<double> times = table.Values(*table.Find("t"));
      const std::vector<double> rings = table.Values(*table.Find("ring"));
      for (size_t i = 0; i < cloud.size(); ++i) {
        const DriverPoint& sent = points.at(static_cast<size_t>(times[i]));
        const float half_step_m = bits > 0 ? 0.0031F : 0;
        EXPECT_NEAR(cloud.x[i], sent.x, half_step_m);
        EXPECT_NEAR(cloud.y[i], sent.y, half_step_m);
        EXPECT_NEAR(cloud.z[i], sent.z, half_step_m);
        EXPECT_EQ(rings[i], sent.ring);
      }
    }
  }
}

TEST(Draco, DataThatDoesNotFitItsMessageIsRefused) {
  const std::string bytes = EncodeAsPlugin(DriverPoints(), true, 14);
  EXPECT_THAT(ParseDraco(bytes, kDriverFields, 499), FailsWith("has 500 points"));
  EXPECT_THAT(ParseDraco(bytes, {"x", "y", "z"}, 500), FailsWith("6 attributes for 3 fields"));
  for (size_t length = 0; length < bytes.size(); length += 37)
    EXPECT_THAT(ParseDraco(bytes.substr(0, length), kDriverFields, 500), FailsWith("damaged"));
}

}  // namespace
}  // namespace wayfix
