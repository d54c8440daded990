#include <gtest/gtest.h>

#include <nlohmann/json.hpp>

#include "client/sdk/fleet_client.h"

namespace wayfix {
namespace {

using Json = nlohmann::json;

// NaN stands for a scan without a position.
Json PathAlong(const std::string& name, const std::vector<double>& longitudes_deg) {
  std::vector<v1::TrajectoryPoint> points(longitudes_deg.size());
  for (size_t i = 0; i < points.size(); ++i) {
    points[i].set_stamp_ns(1'700'000'000'000'000'000 + static_cast<int64_t>(i));
    if (std::isnan(longitudes_deg[i])) continue;
    points[i].mutable_earth()->set_longitude_deg(longitudes_deg[i]);
    points[i].mutable_earth()->set_latitude_deg(-17);
  }
  return Json::parse(ToGeoJson(name, points));
}

TEST(GeoJson, BreaksAPathAtGapsAndAtTheAntimeridian) {
  const std::string name = "a \"b\" \\ <é>";
  const Json features =
      PathAlong(name, {NAN, 179, NAN, 179.5, 179.75, 180.25, -179.5, -179})["features"];
  ASSERT_EQ(features.size(), 3);
  EXPECT_EQ(features[0]["geometry"], Json::parse(R"({"type":"Point","coordinates":[179,-17,0]})"));
  EXPECT_EQ(features[1]["geometry"],
            Json::parse(R"({"type":"LineString","coordinates":[[179.5,-17,0],[179.75,-17,0]]})"));
  EXPECT_EQ(features[2]["geometry"]["coordinates"],
            Json::parse("[[-179.75,-17,0],[-179.5,-17,0],[-179,-17,0]]"));
  EXPECT_EQ(features[2]["properties"], (Json{{"name", name},
                                             {"first_stamp_ns", "1700000000000000005"},
                                             {"last_stamp_ns", "1700000000000000007"}}));
}

TEST(GeoJson, IsAnEmptyCollectionWithoutPositions) {
  EXPECT_EQ(PathAlong("car", {NAN}), Json::parse(R"({"type":"FeatureCollection","features":[]})"));
}

}  // namespace
}  // namespace wayfix
