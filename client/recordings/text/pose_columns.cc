#include "client/recordings/text/pose_columns.h"

#include <cmath>

#include "client/recordings/io/errors.h"

namespace wayfix {

std::vector<ColumnNames> PoseNamesAfter(ColumnNames first) {
  // "prsr" and "qrs" are EuRoC's p_RS_R_x and q_RS_x.
  std::vector<ColumnNames> columns = {std::move(first)};
  const auto add = [&](const std::vector<std::string>& stems, const std::string& axis) {
    ColumnNames& column = columns.emplace_back(ColumnNames{stems[0] + axis, {}});
    for (const std::string& stem : stems) column.names.push_back(stem + axis);
  };
  for (const char* axis : {"x", "y", "z"}) {
    add({"", "t", "p", "pos", "position", "poseposition", "poseposeposition", "prsr"}, axis);
  }
  for (const char* axis : {"x", "y", "z", "w"}) {
    add({"q", "quat", "orientation", "poseorientation", "poseposeorientation", "qrs"}, axis);
  }
  return columns;
}

absl::StatusOr<double> Finite(const Row& row, size_t column) {
  WAYFIX_ASSIGN_OR_RETURN(const double value, row.Number(column));
  if (std::isfinite(value)) return value;
  return Malformed("line %d, column %d: %s is not finite", row.line, column + 1,
                   Quoted(row.cells[column]));
}

absl::StatusOr<Pose> ReadPose(const Row& row, std::span<const Column> columns,
                              const char* first_label) {
  Eigen::Matrix<double, 7, 1> values;
  for (int i = 0; i < values.size(); ++i) {
    WAYFIX_ASSIGN_OR_RETURN(values[i], Finite(row, columns[i + 1].index));
  }
  const Eigen::Quaterniond rotation(values.tail<4>());
  if (!(std::abs(rotation.norm() - 1) < kRotationTolerance)) {
    return Malformed(
        "line %d: the quaternion's length is %g, not 1; are the columns \"%s x y z qx qy qz "
        "qw\"?",
        row.line, rotation.norm(), first_label);
  }
  return MakePose(rotation.normalized().toRotationMatrix(), values.head<3>());
}

}  // namespace wayfix
