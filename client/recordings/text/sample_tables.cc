#include "client/recordings/text/sample_tables.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numbers>

#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

constexpr double kLongestWheelStepS = 1;
constexpr double kLongestFixStepS = 10;
constexpr double kDegree = std::numbers::pi / 180;
constexpr double kNan = std::numeric_limits<double>::quiet_NaN();

enum WheelColumn { kSpeed = 1, kYawRate };
enum GnssColumn {
  kLatitude = 1,
  kLongitude,
  kAltitude,
  kSigmaHorizontal,
  kSigmaVertical,
  kVarianceEast,
  kVarianceNorth,
  kVarianceUp,
  kStatus,
  kGnssColumns
};

// The longer names are those of ROS messages, as `rostopic echo -p` writes them.
std::vector<ColumnNames> WheelNames() {
  return {StampNames(),
          {"speed",
           {"speed", "wheelspeed", "forwardspeed", "vehiclespeed", "velocity", "vel", "v", "vx",
            "linearx", "twistlinearx", "twisttwistlinearx"}},
          {"yaw_rate",
           {"yawrate", "wz", "omega", "angularvelocity", "angularz", "twistangularz",
            "twisttwistangularz"},
           /*optional=*/true}};
}

std::vector<ColumnNames> GnssNames() {
  return {StampNames(),
          {"latitude", {"latitude", "lat"}},
          {"longitude", {"longitude", "lon", "long", "lng"}},
          {"altitude", {"altitude", "alt", "height", "elevation"}, /*optional=*/true},
          {"sigma_horizontal", {"sigmahorizontal", "sigmah", "horizontalaccuracy", "hacc"}, true},
          {"sigma_vertical", {"sigmavertical", "sigmav", "verticalaccuracy", "vacc"}, true},
          {"position_covariance0", {"positioncovariance0"}, true},
          {"position_covariance4", {"positioncovariance4"}, true},
          {"position_covariance8", {"positioncovariance8"}, true},
          {"status.status", {"statusstatus"}, true}};
}

// By the header, or else in the order of `names` if the table has one of `plain_widths`.
absl::StatusOr<std::vector<Column>> FindColumnsOrOrder(const TableReader& table,
                                                       const std::vector<ColumnNames>& names,
                                                       std::initializer_list<size_t> plain_widths,
                                                       const char* header) {
  WAYFIX_ASSIGN_OR_RETURN(std::vector<Column> columns, table.FindColumns(names));
  if (!columns.empty()) return columns;
  if (std::ranges::count(plain_widths, table.width()) == 0) {
    return Malformed("has %d columns and no header; add one such as %s", table.width(), header);
  }
  for (size_t i = 0; i < names.size(); ++i) {
    columns.push_back({.index = i, .present = i < table.width()});
  }
  return columns;
}

// `units` are spelt as ParseHeading gives them.
absl::StatusOr<double> ScaleOf(const Column& column, const std::string& label,
                               const std::map<std::string, double>& units, const char* advice) {
  if (column.unit.empty()) return 1.0;
  if (const auto unit = units.find(column.unit); unit != units.end()) return unit->second;
  return Malformed("the unit %s of the %s is not known; use %s", Quoted(column.unit), label,
                   advice);
}

// NaN for an empty cell, and for a column that the table lacks.
absl::StatusOr<double> NumberOrNan(const Row& row, const Column& column) {
  if (!column.present || row.cells[column.index].empty()) return kNan;
  return row.Number(column.index);
}

double SigmaOf(double sigma, double variance) {
  if (sigma > 0) return sigma;
  return variance > 0 ? std::sqrt(variance) : 0;
}

}  // namespace

absl::StatusOr<WheelTable> WheelTable::Open(Input input) {
  WAYFIX_ASSIGN_OR_RETURN(TableReader table, TableReader::Open(std::move(input)));
  WheelTable wheels(table);
  WAYFIX_ASSIGN_OR_RETURN(wheels.columns_,
                          FindColumnsOrOrder(table, WheelNames(), {2, 3}, "timestamp,speed"));
  WAYFIX_ASSIGN_OR_RETURN(wheels.stamps_,
                          StampColumn::Detect(table, wheels.columns_[0], kLongestWheelStepS, true));
  WAYFIX_ASSIGN_OR_RETURN(
      wheels.speed_scale_,
      ScaleOf(wheels.columns_[kSpeed], "speed",
              {{"ms", 1}, {"mps", 1}, {"kmh", 1 / 3.6}, {"kph", 1 / 3.6}, {"mph", 0.44704}},
              "m/s, km/h or mph"));
  WAYFIX_ASSIGN_OR_RETURN(
      wheels.yaw_rate_scale_,
      ScaleOf(wheels.columns_[kYawRate], "yaw rate",
              {{"rads", 1}, {"rps", 1}, {"degs", kDegree}, {"dps", kDegree}}, "rad/s or deg/s"));
  return wheels;
}

absl::StatusOr<std::optional<WheelSample>> WheelTable::Next() {
  WAYFIX_ASSIGN_OR_RETURN(const std::optional<Row> row, table_.Next());
  if (!row) return std::nullopt;
  WheelSample sample;
  WAYFIX_ASSIGN_OR_RETURN(sample.stamp_ns, stamps_.Read(*row));
  WAYFIX_ASSIGN_OR_RETURN(const double speed, row->Number(columns_[kSpeed].index));
  WAYFIX_ASSIGN_OR_RETURN(const double yaw_rate, NumberOrNan(*row, columns_[kYawRate]));
  sample.speed_mps = speed * speed_scale_;
  if (!std::isnan(yaw_rate)) sample.yaw_rate = yaw_rate * yaw_rate_scale_;
  return sample;
}

absl::StatusOr<GnssTable> GnssTable::Open(Input input) {
  WAYFIX_ASSIGN_OR_RETURN(TableReader table,
                          TableReader::Open(std::move(input), /*with_blanks=*/true));
  GnssTable fixes(table);
  const std::vector<ColumnNames> names = GnssNames();
  WAYFIX_ASSIGN_OR_RETURN(
      fixes.columns_,
      FindColumnsOrOrder(table, names, {3, 4, 6},
                         "timestamp,latitude,longitude,altitude,sigma_horizontal,sigma_vertical"));
  WAYFIX_ASSIGN_OR_RETURN(fixes.stamps_,
                          StampColumn::Detect(table, fixes.columns_[0], kLongestFixStepS));
  fixes.scales_.assign(kGnssColumns, 1);
  for (const int i : {kLatitude, kLongitude}) {
    WAYFIX_ASSIGN_OR_RETURN(
        fixes.scales_[i],
        ScaleOf(fixes.columns_[i], names[i].label,
                {{"deg", 1}, {"degrees", 1}, {"rad", 1 / kDegree}}, "deg or rad"));
  }
  for (const int i : {kAltitude, kSigmaHorizontal, kSigmaVertical}) {
    WAYFIX_ASSIGN_OR_RETURN(
        fixes.scales_[i],
        ScaleOf(fixes.columns_[i], names[i].label,
                {{"m", 1}, {"cm", 0.01}, {"mm", 0.001}, {"ft", 0.3048}}, "m, cm, mm or ft"));
  }
  return fixes;
}

absl::StatusOr<std::optional<GnssFix>> GnssTable::Next() {
  while (true) {
    WAYFIX_ASSIGN_OR_RETURN(const std::optional<Row> row, table_.Next());
    if (!row) return std::nullopt;
    double values[kGnssColumns] = {};
    for (int i = kLatitude; i < kGnssColumns; ++i) {
      WAYFIX_ASSIGN_OR_RETURN(values[i], NumberOrNan(*row, columns_[i]));
      values[i] *= scales_[i];
    }
    if (std::isnan(values[kLatitude]) || std::isnan(values[kLongitude]) || values[kStatus] < 0) {
      continue;
    }
    WAYFIX_ASSIGN_OR_RETURN(const int64_t stamp_ns, stamps_.Read(*row));
    return GnssFix{
        stamp_ns,
        {values[kLatitude], values[kLongitude], values[kAltitude]},
        SigmaOf(values[kSigmaHorizontal], std::fmax(values[kVarianceEast], values[kVarianceNorth])),
        SigmaOf(values[kSigmaVertical], values[kVarianceUp])};
  }
}

}  // namespace wayfix
