#pragma once

#include <cstdint>
#include <string>

#include "wayfix/v1/earth.pb.h"

namespace wayfix {

// Writes a path as a GeoJSON FeatureCollection (RFC 7946), piece by piece: join what the calls
// return. Each unbroken stretch is a LineString, or a Point if it has one position. A stretch ends
// where the position is unknown, and at the antimeridian.
class GeoJsonWriter {
 public:
  // `name` is UTF-8, and becomes a property of each feature.
  explicit GeoJsonWriter(const std::string& name);

  // `pose` is null for a scan that has none on Earth.
  std::string Add(int64_t stamp_ns, const v1::EarthPose* pose);
  std::string Finish();

  uint64_t positions() const { return positions_; }

 private:
  std::string EndStretch();
  std::string BeginFeature(const char* type);

  std::string name_;  // As a JSON string.
  uint64_t features_ = 0, positions_ = 0;
  // Of the open stretch. Its first position is held back until its type is known.
  uint64_t count_ = 0;
  std::string first_;
  int64_t first_stamp_ns_ = 0, last_stamp_ns_ = 0;
  double last_longitude_deg_ = 0;
};

}  // namespace wayfix
