#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "core/scan/cloud.h"

namespace wayfix {

inline constexpr uint64_t kMaxCloudBytes = uint64_t{2} << 30;
inline constexpr uint64_t kMaxCloudPoints = 100'000'000;
inline constexpr size_t kMaxPointFields = 1024;

// The first eight have the values of sensor_msgs/PointField.
enum class Scalar {
  kInt8 = 1,
  kUint8,
  kInt16,
  kUint16,
  kInt32,
  kUint32,
  kFloat32,
  kFloat64,
  kInt64,
  kUint64
};

size_t SizeOf(Scalar type);
double LoadScalar(const char* bytes, Scalar type, bool big_endian);

struct PointField {
  std::string name;
  Scalar type = Scalar::kFloat32;
  uint64_t offset = 0;  // Of the first point's value in the table's bytes.
  uint64_t stride = 0;  // From one point's value to the next.
};

// Points with named fields, in the layout that their file or message had.
class PointTable {
 public:
  // Refuses a field that reaches past the bytes, and a table without x, y and z unless it is empty.
  static absl::StatusOr<PointTable> Create(std::string bytes, std::vector<PointField> fields,
                                           uint64_t points, bool big_endian = false);
  // From one row of values a point, in the order of `names`.
  static absl::StatusOr<PointTable> FromRows(const std::vector<std::string>& names,
                                             const std::vector<double>& values);

  size_t size() const { return points_; }
  const std::vector<PointField>& fields() const { return fields_; }
  // Compares names as PlainFieldName gives them. Null if there is none.
  const PointField* Find(absl::string_view name) const;
  std::vector<double> Values(const PointField& field) const;

  // Coordinates and intensity. Times are for PointTimes to add.
  Cloud ToCloud() const;
  // The finite points.
  MapCloud ToMapCloud() const;

 private:
  PointTable() = default;
  template <class T>
  std::vector<T> Column(const PointField* field) const;
  const PointField* FindIntensity() const;

  std::string bytes_;
  std::vector<PointField> fields_;
  size_t points_ = 0;
  bool big_endian_ = false;
};

// In lower case, without underscores and CloudCompare's prefix: "scalar_GPS_Time" is "gpstime".
std::string PlainFieldName(absl::string_view name);

}  // namespace wayfix
