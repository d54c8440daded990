#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/recordings/text/stamp_column.h"
#include "core/scan/imu.h"

namespace wayfix {

// Reads an imu.csv. Columns go by their names; without a header there must be seven, with the stamp
// first, and the three that feel gravity are the accelerometer.
class ImuTable {
 public:
  static absl::StatusOr<ImuTable> Open(Input input);

  // In the file's own units.
  absl::StatusOr<std::optional<ImuSample>> Next();

  // What the header declares, in the words of RecordingOptions; empty if it declares nothing.
  std::string gyro_unit() const;
  std::string accel_unit() const;

 private:
  ImuTable(TableReader table, std::vector<Column> columns, StampColumn stamps);

  TableReader table_;
  std::vector<Column> columns_;  // The stamp, then the gyro's axes, then the accelerometer's.
  StampColumn stamps_;
};

}  // namespace wayfix
