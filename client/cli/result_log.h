#pragma once

#include <fstream>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "client/cli/command.h"
#include "client/cli/console.h"
#include "client/cli/geo_file.h"
#include "client/cli/text.h"
#include "client/recordings/trajectory_file.h"
#include "wayfix/v1/result.pb.h"

namespace wayfix::cli {

// Where poses go.
struct PoseFileFlags {
  void AddTo(const Command& command, bool with_geojson = false);
  absl::StatusOr<TrajectoryWriter> Create() const;

  std::string path;
  std::string format = "tum";
};

struct OutputFlags {
  void AddTo(const Command& command);
  // Fails if a file could not be written. Touches none.
  absl::Status Check() const;

  PoseFileFlags poses;
  std::string results;
  std::string report;
  std::string geo;
};

// Turns the results of a run or a stream into files, warnings, a progress bar and a summary.
// Not thread-safe.
class ResultLog {
 public:
  ResultLog(OutputFlags flags, uint64_t expected_scans)
      : flags_(std::move(flags)), expected_scans_(expected_scans) {}

  // Creates the files. Call it once, before the first Add.
  absl::Status Open();
  // In a saved map, the pose written is the map pose, and none is while there is no lock.
  void Add(const v1::ScanResult& result);
  // Writes the report, with `more` figures, and prints the summary. Fails if no scan got a pose.
  absl::Status Finish(const Figures& more);

 private:
  void AddEstimate(const v1::Estimate& estimate, const std::string& where);
  // Warns of a kind of trouble, the first `times` only, and counts it for the summary.
  void Warn(const std::string& kind, const std::string& message, uint64_t times = 1);
  Figures Report();

  OutputFlags flags_;
  uint64_t expected_scans_;
  std::optional<TrajectoryWriter> poses_;
  std::optional<GeoFile> geo_;
  std::ofstream results_;
  absl::Status write_status_;
  std::optional<ProgressBar> progress_;
  absl::Time start_ = absl::Now();

  uint64_t scans_ = 0;
  uint64_t poses_written_ = 0;
  uint64_t poses_on_earth_ = 0;
  std::optional<double> wheel_scale_;  // The newest estimate.
  uint64_t dropped_scans_ = 0;
  std::map<v1::TrackingState, uint64_t> states_;
  std::map<std::string, uint64_t> warnings_;
  std::vector<double> cpu_ms_;
  v1::Timing total_;
  std::optional<Eigen::Vector3d> position_;
  double distance_m_ = 0;
  std::string unlocalized_;                     // The latest reason for not being localized.
  std::optional<double> elevation_offset_deg_;  // The newest estimate.
};

}  // namespace wayfix::cli
