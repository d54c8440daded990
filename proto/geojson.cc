#include "proto/geojson.h"

#include <google/protobuf/wrappers.pb.h>

#include <cmath>

#include "absl/strings/str_format.h"
#include "proto/json.h"

namespace wayfix {
namespace {

constexpr const char* kHead = R"({"type":"FeatureCollection","features":[)";

}  // namespace

GeoJsonWriter::GeoJsonWriter(const std::string& name) {
  google::protobuf::StringValue text;
  text.set_value(name);
  name_ = MessageToJson(text, FieldNames::kAsDeclared);
}

std::string GeoJsonWriter::Add(int64_t stamp_ns, const v1::EarthPose* pose) {
  if (pose == nullptr) return EndStretch();
  const double longitude_deg = std::remainder(pose->longitude_deg(), 360);
  std::string text = std::abs(longitude_deg - last_longitude_deg_) > 180 ? EndStretch() : "";
  // Eight decimals are a millimetre.
  const std::string position =
      absl::StrFormat("[%.8f,%.8f,%.3f]", longitude_deg, pose->latitude_deg(), pose->altitude_m());
  if (++count_ == 1) {
    first_ = position;
    first_stamp_ns_ = stamp_ns;
  } else {
    if (count_ == 2) text += BeginFeature("LineString") + "[" + first_;
    text += ",\n" + position;
  }
  ++positions_;
  last_stamp_ns_ = stamp_ns;
  last_longitude_deg_ = longitude_deg;
  return text;
}

std::string GeoJsonWriter::Finish() {
  const std::string last = EndStretch();
  return (features_ == 0 ? kHead : last) + "]}\n";
}

std::string GeoJsonWriter::EndStretch() {
  if (count_ == 0) return "";
  const std::string rest = count_ == 1 ? BeginFeature("Point") + first_ : "]";
  count_ = 0;
  // Stamps are strings, as in the API's JSON: a double would round them.
  return absl::StrFormat(
      R"(%s},"properties":{"name":%s,"first_stamp_ns":"%d","last_stamp_ns":"%d"}})", rest, name_,
      first_stamp_ns_, last_stamp_ns_);
}

std::string GeoJsonWriter::BeginFeature(const char* type) {
  return absl::StrFormat(R"(%s{"type":"Feature","geometry":{"type":"%s","coordinates":)",
                         features_++ == 0 ? kHead : ",\n", type);
}

}  // namespace wayfix
