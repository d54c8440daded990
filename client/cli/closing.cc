#include "client/cli/closing.h"

#include <filesystem>

#include "absl/strings/str_format.h"
#include "client/cli/closing_note.h"
#include "core/base/status.h"

namespace wayfix::cli {

void ClosingFlags::AddTo(const Command& command) {
  command.Option("--closed-out FILE", &poses_path, "Close loops, and write the corrected poses");
  command.Option("--map-out FILE", &map_path,
                 "Close loops, and write the map as .las, .pcd or .ply, or as a grid in .yaml");
  map_format.AddTo(command);
}

absl::Status ClosingFlags::Check(const OutputFlags& others) const {
  std::vector<std::string> paths;
  if (!map_path.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(paths, map_format.Check(map_path));
  }
  paths.push_back(poses_path);
  std::vector<std::string> taken = {others.poses.path, others.results, others.report, others.geo};
  for (const std::string& path : paths) {
    if (path.empty()) continue;
    WAYFIX_RETURN_IF_ERROR(CheckWritable(path));
    for (const std::string& other : taken) {
      if (std::filesystem::path(path).lexically_normal() ==
          std::filesystem::path(other).lexically_normal()) {
        return absl::InvalidArgumentError(path + " is named for two outputs");
      }
    }
    taken.push_back(path);
  }
  return absl::OkStatus();
}

void Closing::Add(const Estimate& estimate, const Odometry& odometry,
                  std::span<const PairedFix> fixes) {
  const std::clock_t start = std::clock();
  if (std::optional<Submap> submap = builder_.Add(estimate, odometry.DeskewedScan())) {
    closer_.Add(*std::move(submap));
  }
  builder_.AddFixes(fixes);
  ++scans_;
  if (estimate.state == TrackingState::kLost) ++lost_scans_;
  cpu_ticks_ += std::clock() - start;
}

void Closing::Finish(const ClosingFlags& flags) {
  const std::clock_t start = std::clock();
  if (std::optional<Submap> submap = builder_.Break()) closer_.Add(*std::move(submap));
  if (!flags.poses_path.empty()) poses_ = closer_.ClosedTrajectory();
  if (!flags.map_path.empty()) map_ = closer_.ClosedMap();
  cpu_ticks_ += std::clock() - start;
}

Figures Closing::Report() const {
  const double cpu_ms = 1e3 * static_cast<double>(cpu_ticks_) / CLOCKS_PER_SEC;
  return {{"submaps", closer_.submaps()},
          {"closures", closer_.closures().size()},
          {"closing_cpu_ms_per_scan", cpu_ms / static_cast<double>(std::max<size_t>(scans_, 1))}};
}

absl::Status Closing::Write(const ClosingFlags& flags, const std::string& format) const {
  double largest_m = 0;
  for (const Closure& closure : closer_.closures()) {
    largest_m = std::max(largest_m, closure.correction_m);
  }
  std::string summary = absl::StrFormat("Loop closures: %d", closer_.closures().size());
  if (!closer_.closures().empty())
    absl::StrAppendFormat(&summary, ", correcting up to %.2f m", largest_m);

  if (!flags.poses_path.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(TrajectoryWriter writer,
                            (PoseFileFlags{flags.poses_path, format}.Create()));
    for (const StampedPose& pose : poses_)
      WAYFIX_RETURN_IF_ERROR(writer.Write(pose.stamp_ns, pose.pose));
    WAYFIX_RETURN_IF_ERROR(writer.Close());
    absl::StrAppendFormat(&summary, "; %d poses in %s", poses_.size(), flags.poses_path);
  }
  if (!flags.map_path.empty()) {
    WarnOfLostScans(lost_scans_);
    if (map_.empty()) PrintWarning("the map has no points");
    WAYFIX_ASSIGN_OR_RETURN(const std::string written,
                            flags.map_format.Write(flags.map_path, map_));
    summary += "; " + written;
  }
  PrintResult(summary);
  return absl::OkStatus();
}

}  // namespace wayfix::cli
