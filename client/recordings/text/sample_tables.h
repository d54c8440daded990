#pragma once

#include <optional>
#include <vector>

#include "client/recordings/text/stamp_column.h"
#include "core/localization/earth/gnss_fix.h"
#include "core/scan/wheels.h"

// In both tables, columns go by their names, and an error from Next is about one row.

namespace wayfix {

// Reads a wheels.csv. Without a header the columns are the stamp, the speed and maybe the yaw rate.
class WheelTable {
 public:
  static absl::StatusOr<WheelTable> Open(Input input);

  // In SI units, converted from those that the header declares.
  absl::StatusOr<std::optional<WheelSample>> Next();

 private:
  explicit WheelTable(TableReader table) : table_(std::move(table)) {}

  TableReader table_;
  std::vector<Column> columns_;
  StampColumn stamps_;
  double speed_scale_ = 1;
  double yaw_rate_scale_ = 1;
};

// Reads a gnss.csv. Without a header the columns are the stamp, latitude and longitude, then maybe
// the altitude, and then maybe the horizontal and vertical standard deviations.
class GnssTable {
 public:
  static absl::StatusOr<GnssTable> Open(Input input);

  // Passes over rows without a fix: those with an empty or NaN position, or a negative status.
  absl::StatusOr<std::optional<GnssFix>> Next();

 private:
  explicit GnssTable(TableReader table) : table_(std::move(table)) {}

  TableReader table_;
  std::vector<Column> columns_;
  StampColumn stamps_;
  std::vector<double> scales_;  // Of each column, to degrees or metres.
};

}  // namespace wayfix
