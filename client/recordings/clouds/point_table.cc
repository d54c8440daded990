#include "client/recordings/clouds/point_table.h"

#include <bit>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "client/recordings/io/byte_reader.h"
#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

// Calls `function` with a value of the C++ type that `type` stands for.
template <class Function>
auto WithType(Scalar type, const Function& function) {
  // NOLINTBEGIN(bugprone-branch-clone): the branches differ in type.
  switch (type) {
    case Scalar::kInt8:
      return function(int8_t{});
    case Scalar::kUint8:
      return function(uint8_t{});
    case Scalar::kInt16:
      return function(int16_t{});
    case Scalar::kUint16:
      return function(uint16_t{});
    case Scalar::kInt32:
      return function(int32_t{});
    case Scalar::kUint32:
      return function(uint32_t{});
    case Scalar::kInt64:
      return function(int64_t{});
    case Scalar::kUint64:
      return function(uint64_t{});
    case Scalar::kFloat32:
      return function(float{});
    case Scalar::kFloat64:
      break;
  }
  // NOLINTEND(bugprone-branch-clone)
  return function(double{});
}

}  // namespace

size_t SizeOf(Scalar type) {
  return WithType(type, [](auto value) { return sizeof value; });
}

double LoadScalar(const char* bytes, Scalar type, bool big_endian) {
  return WithType(type, [&]<class T>(T) -> double { return LoadNumber<T>(bytes, big_endian); });
}

std::string PlainFieldName(absl::string_view name) {
  std::string plain(absl::StripPrefix(absl::AsciiStrToLower(name), "scalar_"));
  std::erase(plain, '_');
  return plain;
}

absl::StatusOr<PointTable> PointTable::Create(std::string bytes, std::vector<PointField> fields,
                                              uint64_t points, bool big_endian) {
  if (points > kMaxCloudPoints) return OverLimit("the cloud", kMaxCloudPoints, "points");
  PointTable table;
  table.bytes_ = std::move(bytes);
  table.fields_ = std::move(fields);
  table.points_ = points;
  table.big_endian_ = big_endian;
  if (points == 0) return table;

  std::string names;
  const uint64_t size = table.bytes_.size();
  for (const PointField& field : table.fields_) {
    const uint64_t first_end = field.offset + SizeOf(field.type);
    if (first_end > size || field.stride == 0 || (size - first_end) / field.stride < points - 1) {
      return Malformed("the data is cut short: it ends before field %s of its %d points",
                       Quoted(field.name), points);
    }
    absl::StrAppend(&names, names.empty() ? "" : " ", field.name);
  }
  if (!table.Find("x") || !table.Find("y") || !table.Find("z")) {
    return Malformed("the points have no x, y and z; their fields are %s", Quoted(names));
  }
  return table;
}

absl::StatusOr<PointTable> PointTable::FromRows(const std::vector<std::string>& names,
                                                const std::vector<double>& values) {
  std::vector<PointField> fields;
  fields.reserve(names.size());
  for (const std::string& name : names) {
    fields.push_back(
        {name, Scalar::kFloat64, fields.size() * sizeof(double), names.size() * sizeof(double)});
  }
  const char* const bytes = reinterpret_cast<const char*>(values.data());
  return Create({bytes, bytes + values.size() * sizeof(double)}, std::move(fields),
                names.empty() ? 0 : values.size() / names.size(),
                std::endian::native == std::endian::big);
}

const PointField* PointTable::Find(absl::string_view name) const {
  const std::string plain = PlainFieldName(name);
  for (const PointField& field : fields_) {
    if (PlainFieldName(field.name) == plain) return &field;
  }
  return nullptr;
}

const PointField* PointTable::FindIntensity() const {
  for (const char* name :
       {"intensity", "intensities", "i", "reflectivity", "reflectance", "remission", "signal"}) {
    if (const PointField* field = Find(name)) return field;
  }
  return nullptr;
}

template <class T>
std::vector<T> PointTable::Column(const PointField* field) const {
  if (field == nullptr) return {};
  std::vector<T> values(points_);
  WithType(field->type, [&]<class Stored>(Stored) {
    const bool big_endian = big_endian_;
    const char* const bytes = bytes_.data();
    uint64_t position = field->offset;
    for (T& value : values) {
      value = static_cast<T>(LoadNumber<Stored>(bytes + position, big_endian));
      position += field->stride;
    }
  });
  return values;
}

std::vector<double> PointTable::Values(const PointField& field) const {
  return Column<double>(&field);
}

Cloud PointTable::ToCloud() const {
  return {Column<float>(Find("x")), Column<float>(Find("y")), Column<float>(Find("z")),
          Column<float>(FindIntensity())};
}

MapCloud PointTable::ToMapCloud() const {
  MapCloud points(points_);
  const auto fill = [&](const PointField* field, auto member) {
    const std::vector<double> values = Column<double>(field);
    for (size_t i = 0; i < values.size(); ++i) points[i].*member = values[i];
  };
  fill(Find("x"), &MapPoint::x);
  fill(Find("y"), &MapPoint::y);
  fill(Find("z"), &MapPoint::z);
  fill(FindIntensity(), &MapPoint::intensity);
  std::erase_if(points, [](const MapPoint& point) { return !point.position().allFinite(); });
  for (MapPoint& point : points) {
    if (!std::isfinite(point.intensity)) point.intensity = 0;
  }
  return points;
}

}  // namespace wayfix
