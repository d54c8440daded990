#pragma once

#include <filesystem>
#include <utility>

#include "absl/status/statusor.h"
#include "client/recordings/io/input.h"
#include "client/recordings/io/output_file.h"
#include "core/evaluation/trajectory.h"

namespace wayfix {

inline constexpr size_t kMaxTrajectoryPoses = 20'000'000;

enum class TrajectoryFormat {
  kTum,    // stamp x y z qx qy qz qw
  kKitti,  // The top three rows of the 4x4 matrix, without a stamp.
};

struct TrajectoryFile {
  Trajectory poses;
  bool stamped = true;  // If not, as for KITTI, the stamps are zero.
};

// Reads TUM or KITTI rows, or any table whose header names a stamp, a position and a quaternion,
// such as EuRoC's. Errors name the file and the line.
absl::StatusOr<TrajectoryFile> ReadTrajectoryFile(const std::filesystem::path& path);
absl::StatusOr<TrajectoryFile> ParseTrajectory(Input input);

// Writes each pose as it comes, so that an interrupted run leaves what it had.
class TrajectoryWriter {
 public:
  static absl::StatusOr<TrajectoryWriter> Create(const std::filesystem::path& path,
                                                 TrajectoryFormat format = TrajectoryFormat::kTum);

  absl::Status Write(int64_t stamp_ns, const Pose& pose);
  absl::Status Close() { return file_.Close(); }

 private:
  TrajectoryWriter(OutputFile file, TrajectoryFormat format)
      : file_(std::move(file)), format_(format) {}

  OutputFile file_;
  TrajectoryFormat format_;
};

// Seconds with nine decimals, exactly.
std::string FormatStamp(int64_t stamp_ns);

}  // namespace wayfix
