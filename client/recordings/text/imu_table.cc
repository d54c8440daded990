#include "client/recordings/text/imu_table.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/match.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/io/quantile.h"

namespace wayfix {
namespace {

constexpr double kLongestImuStepS = 0.5;
constexpr size_t kGyro = 1;
constexpr size_t kAccel = 4;

std::vector<ColumnNames> ImuNames() {
  // "wrss" and "arss" are EuRoC's w_RS_S_x and a_RS_S_x.
  const std::vector<std::string> gyro = {"w",      "wrss",       "g",     "gyro",
                                         "gyr",    "gyroscope",  "omega", "angularvelocity",
                                         "angvel", "angularrate"};
  const std::vector<std::string> accel = {
      "a", "arss", "acc", "accel", "accelerometer", "acceleration", "linearacceleration", "linacc"};
  std::vector<ColumnNames> columns = {StampNames()};
  for (const std::vector<std::string>& stems : {gyro, accel}) {
    for (const char* axis : {"x", "y", "z"}) {
      ColumnNames& column = columns.emplace_back(ColumnNames{stems[0] + axis, {}});
      for (const std::string& stem : stems) {
        column.names.push_back(stem + axis);
        column.names.push_back(axis + stem);
      }
    }
  }
  return columns;
}

// Whether three columns keep the length of gravity, in g or in m/s^2.
bool FeelsGravity(const TableReader& table, size_t first) {
  std::vector<double> norms;
  for (const Row& row : table.preview()) {
    const auto at = [&](size_t i) { return ParseNumber(row.cells[first + i]).value_or(0); };
    const double norm = std::hypot(at(0), at(1), at(2));
    norms.push_back(std::isfinite(norm) ? norm : 0);
  }
  const double low = Quantile(norms, 0.25);
  const double high = Quantile(norms, 0.75);
  return (low > 0.8 && high < 1.25) || (low > 8 && high < 12.5);
}

absl::StatusOr<std::vector<Column>> FindImuColumns(const TableReader& table) {
  WAYFIX_ASSIGN_OR_RETURN(std::vector<Column> columns, table.FindColumns(ImuNames()));
  if (!columns.empty()) return columns;
  constexpr const char* kAdvice = "add a header such as timestamp,wx,wy,wz,ax,ay,az";
  if (table.width() != 7) {
    return Malformed("has %d columns, not 7, and no header; %s", table.width(), kAdvice);
  }
  const bool accel_first = FeelsGravity(table, kGyro);
  if (accel_first == FeelsGravity(table, kAccel)) {
    return Malformed("has no header, and which columns are the gyro's is not clear; %s", kAdvice);
  }
  for (size_t i = 0; i < 7; ++i) columns.push_back({i});
  if (accel_first) std::rotate(columns.begin() + kGyro, columns.begin() + kAccel, columns.end());
  return columns;
}

}  // namespace

ImuTable::ImuTable(TableReader table, std::vector<Column> columns, StampColumn stamps)
    : table_(std::move(table)), columns_(std::move(columns)), stamps_(stamps) {}

absl::StatusOr<ImuTable> ImuTable::Open(Input input) {
  WAYFIX_ASSIGN_OR_RETURN(TableReader table, TableReader::Open(std::move(input)));
  WAYFIX_ASSIGN_OR_RETURN(std::vector<Column> columns, FindImuColumns(table));
  WAYFIX_ASSIGN_OR_RETURN(
      const StampColumn stamps,
      StampColumn::Detect(table, columns[0], kLongestImuStepS, /*in_bursts=*/true));
  return ImuTable(std::move(table), std::move(columns), stamps);
}

absl::StatusOr<std::optional<ImuSample>> ImuTable::Next() {
  WAYFIX_ASSIGN_OR_RETURN(const std::optional<Row> row, table_.Next());
  if (!row) return std::nullopt;
  ImuSample sample;
  WAYFIX_ASSIGN_OR_RETURN(sample.stamp_ns, stamps_.Read(*row));
  for (int axis = 0; axis < 3; ++axis) {
    WAYFIX_ASSIGN_OR_RETURN(sample.gyro[axis], row->Number(columns_[kGyro + axis].index));
    WAYFIX_ASSIGN_OR_RETURN(sample.accel[axis], row->Number(columns_[kAccel + axis].index));
  }
  return sample;
}

std::string ImuTable::gyro_unit() const {
  const std::string& unit = columns_[kGyro].unit;
  if (absl::StartsWith(unit, "deg") || unit == "dps") return "deg/s";
  return absl::StartsWith(unit, "rad") ? "rad/s" : "";
}

std::string ImuTable::accel_unit() const {
  const std::string& unit = columns_[kAccel].unit;
  if (unit == "g") return "g";
  return unit == "ms2" || unit == "mps2" || unit == "mss" ? "m/s2" : "";
}

}  // namespace wayfix
