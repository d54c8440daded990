#include "client/recordings/clouds/las_units.h"

#include <optional>

#include "absl/strings/numbers.h"
#include "client/recordings/io/byte_reader.h"

namespace wayfix {
namespace {

constexpr uint16_t kWktRecord = 2112, kGeoKeyRecord = 34735;

// GeoTIFF's keys and values.
constexpr uint16_t kModelTypeKey = 1024, kLinearUnitsKey = 3076, kVerticalUnitsKey = 4099;
constexpr uint16_t kGeographicModel = 2;

std::optional<double> MetresPerUnit(uint16_t epsg_code) {
  if (epsg_code == 9001) return 1;
  if (epsg_code == 9002) return 0.3048;
  if (epsg_code == 9003) return 1200.0 / 3937;  // The US survey foot.
  return std::nullopt;
}

// What stands between the brackets of the first node that has one of the keywords.
std::optional<absl::string_view> WktNode(absl::string_view text,
                                         std::initializer_list<absl::string_view> keywords) {
  for (const absl::string_view keyword : keywords) {
    const size_t found = text.find(keyword);
    if (found == absl::string_view::npos) continue;
    const absl::string_view rest = text.substr(found + keyword.size());
    int depth = 1;
    bool quoted = false;
    size_t end = 0;
    for (; end < rest.size() && depth > 0; ++end) {
      quoted ^= rest[end] == '"';
      if (!quoted) depth += (rest[end] == '[') - (rest[end] == ']');
    }
    return rest.substr(0, end);
  }
  return std::nullopt;
}

// The unit of a system's axes is its last, in both versions of WKT: UNIT["foot",0.3048].
std::optional<double> WktUnit(std::optional<absl::string_view> system) {
  const size_t unit = system ? system->rfind("UNIT[") : absl::string_view::npos;
  if (unit == absl::string_view::npos) return std::nullopt;
  absl::string_view text = system->substr(unit);
  text.remove_prefix(text.find(',') + 1);
  double metres = 0;
  if (!absl::SimpleAtod(text.substr(0, text.find_first_of(",]")), &metres)) return std::nullopt;
  return metres >= 0.001 && metres <= 1000 ? std::optional(metres) : std::nullopt;
}

}  // namespace

void LasUnits::Read(uint16_t record_id, absl::string_view content) {
  if (record_id == kGeoKeyRecord) ReadGeoKeys(content);
  if (record_id == kWktRecord) ReadWkt(content);
}

void LasUnits::ReadGeoKeys(absl::string_view directory) {
  ByteReader reader(directory);
  reader.Bytes(8);  // Versions, and the number of keys.
  while (reader.remaining() >= 8) {
    const auto key = reader.Number<uint16_t>();
    const bool is_in_place = reader.Number<uint16_t>() == 0;
    reader.Number<uint16_t>();  // The number of values.
    const auto value = reader.Number<uint16_t>();
    if (!is_in_place) continue;
    if (key == kModelTypeKey) geographic_ = value == kGeographicModel;
    if (key == kLinearUnitsKey) horizontal_m_ = MetresPerUnit(value).value_or(horizontal_m_);
    if (key == kVerticalUnitsKey) vertical_m_ = MetresPerUnit(value).value_or(vertical_m_);
  }
}

void LasUnits::ReadWkt(absl::string_view text) {
  const auto planar = WktNode(text, {"PROJCS[", "PROJCRS[", "LOCAL_CS[", "ENGCRS["});
  geographic_ = !planar && WktNode(text, {"GEOGCS[", "GEOGCRS["}).has_value();
  horizontal_m_ = WktUnit(planar).value_or(horizontal_m_);
  vertical_m_ = WktUnit(WktNode(text, {"VERT_CS[", "VERTCS[", "VERTCRS["})).value_or(vertical_m_);
}

}  // namespace wayfix
