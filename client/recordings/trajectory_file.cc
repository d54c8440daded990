#include "client/recordings/trajectory_file.h"

#include <cmath>

#include "client/recordings/io/errors.h"
#include "client/recordings/text/pose_columns.h"
#include "client/recordings/text/stamp_column.h"
#include "client/recordings/text/times_table.h"

namespace wayfix {
namespace {

absl::StatusOr<Pose> KittiPose(const Row& row) {
  Pose pose = Pose::Identity();
  for (int i = 0; i < 12; ++i) {
    WAYFIX_ASSIGN_OR_RETURN(pose(i / 4, i % 4), Finite(row, i));
  }
  const Eigen::Matrix3d rotation = pose.linear();
  if (!rotation.isUnitary(kRotationTolerance) || !(rotation.determinant() > 0)) {
    return Malformed("line %d: its twelve numbers are not the rows of a rotation and a translation",
                     row.line);
  }
  return pose;  // As written: KITTI's drift figure depends on its rounding.
}

// Empty for KITTI rows.
absl::StatusOr<std::vector<Column>> FindPoseColumns(const TableReader& table) {
  absl::StatusOr<std::vector<Column>> columns = table.FindColumns(PoseNamesAfter(StampNames()));
  if (columns.ok() && !columns->empty()) return columns;
  if (table.width() == 12) return std::vector<Column>();
  if (!columns.ok()) return columns;
  if (table.width() != 8) {
    return Malformed(
        "has %d columns, not the 8 of TUM (stamp x y z qx qy qz qw) or the 12 of KITTI",
        table.width());
  }
  for (size_t i = 0; i < table.width(); ++i) columns->push_back({i});
  return columns;
}

}  // namespace

absl::StatusOr<TrajectoryFile> ParseTrajectory(Input input) {
  WAYFIX_ASSIGN_OR_RETURN(TableReader table, TableReader::Open(std::move(input)));
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<Column> columns, FindPoseColumns(table));
  TrajectoryFile file{.stamped = !columns.empty()};
  StampColumn stamps;
  if (file.stamped) {
    WAYFIX_ASSIGN_OR_RETURN(stamps, StampColumn::Detect(table, columns[0], kLongestScanStepS));
  }
  while (file.poses.size() <= kMaxTrajectoryPoses) {
    WAYFIX_ASSIGN_OR_RETURN(const std::optional<Row> row, table.Next());
    if (!row) return file;
    StampedPose& stamped = file.poses.emplace_back();
    WAYFIX_ASSIGN_OR_RETURN(stamped.pose,
                            file.stamped ? ReadPose(*row, columns, "stamp") : KittiPose(*row));
    WAYFIX_ASSIGN_OR_RETURN(stamped.stamp_ns, file.stamped ? stamps.Read(*row) : int64_t{0});
  }
  return OverLimit("the file", kMaxTrajectoryPoses, "poses");
}

absl::StatusOr<TrajectoryFile> ReadTrajectoryFile(const std::filesystem::path& path) {
  WAYFIX_ASSIGN_OR_RETURN(Input input, Within(path.string(), Input::Open(path)));
  return Within(path.string(), ParseTrajectory(std::move(input)));
}

absl::StatusOr<TrajectoryWriter> TrajectoryWriter::Create(const std::filesystem::path& path,
                                                          TrajectoryFormat format) {
  WAYFIX_ASSIGN_OR_RETURN(OutputFile file, OutputFile::Create(path));
  return TrajectoryWriter(std::move(file), format);
}

absl::Status TrajectoryWriter::Write(int64_t stamp_ns, const Pose& pose) {
  if (format_ == TrajectoryFormat::kKitti) {
    std::string line;
    for (int i = 0; i < 12; ++i)
      absl::StrAppendFormat(&line, "%.9f%c", pose(i / 4, i % 4), i < 11 ? ' ' : '\n');
    return file_.Write(line);
  }
  const Eigen::Vector3d position = pose.translation();
  Eigen::Quaterniond rotation(pose.linear());
  if (rotation.w() < 0) rotation.coeffs() *= -1;
  return file_.Write(absl::StrFormat(
      "%s %.6f %.6f %.6f %.9f %.9f %.9f %.9f\n", FormatStamp(stamp_ns), position.x(), position.y(),
      position.z(), rotation.x(), rotation.y(), rotation.z(), rotation.w()));
}

std::string FormatStamp(int64_t stamp_ns) {
  constexpr int64_t kSecond = 1'000'000'000;
  return absl::StrFormat("%s%d.%09d", stamp_ns < 0 ? "-" : "", std::abs(stamp_ns / kSecond),
                         std::abs(stamp_ns % kSecond));
}

}  // namespace wayfix
