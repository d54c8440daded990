#include <algorithm>
#include <map>

#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/playback.h"
#include "client/cli/point_flags.h"
#include "client/recordings/inspect.h"
#include "core/base/status.h"
#include "core/odometry.h"
#include "proto/convert.h"
#include "proto/rig_convert.h"

namespace wayfix::cli {
namespace {

struct InspectFlags {
  RecordingFlags recording;
  PointFlags points;
  bool json = false;
};

// Tracks a recording's first scans as `run` does, for what odometry finds in its input.
class TrialRun {
 public:
  TrialRun(std::unique_ptr<Odometry> odometry, const GnssConfig& gnss)
      : odometry_(std::move(odometry)), earth_(gnss) {}

  void Add(const RecordingEvent& event) {
    if (scans_ == kMostScans) return;
    // What odometry refuses, the inspection reports by itself.
    if (const auto* sample = std::get_if<ImuSample>(&event)) {
      odometry_->AddImu(*sample).IgnoreError();
      return;
    }
    if (const auto* sample = std::get_if<WheelSample>(&event))
      odometry_->AddWheels(*sample).IgnoreError();
    if (const auto* fix = std::get_if<GnssFix>(&event)) earth_.AddFix(*fix);
    if (!std::holds_alternative<Scan>(event)) return;
    ++scans_;
    const absl::StatusOr<Estimate> estimate = odometry_->Process(std::get<Scan>(event));
    if (!estimate.ok()) return;
    std::vector<Warning> warnings = earth_.Update(*estimate).warnings;
    std::ranges::copy(estimate->warnings, std::back_inserter(warnings));
    for (const Warning& warning : warnings) {
      if (std::ranges::find(kAboutInput, warning.code) == std::end(kAboutInput)) continue;
      findings_.try_emplace(warning.code, absl::StrFormat("scan %d: %s", scans_, warning.message));
    }
  }

  // The first warning of each kind.
  void AppendFindings(std::vector<std::string>& warnings) const {
    for (const auto& [code, message] : findings_) warnings.push_back(message);
  }

 private:
  // Some findings need motion, and a recording may begin with minutes at rest.
  static constexpr uint64_t kMostScans = 3000;
  static constexpr WarningCode kAboutInput[] = {
      WarningCode::kMissesAtMaxRange,  WarningCode::kSplitSweeps,   WarningCode::kUndistortedPoints,
      WarningCode::kImuBursts,         WarningCode::kWrongFrame,    WarningCode::kPointUnit,
      WarningCode::kImuWithoutGravity, WarningCode::kPlanarScan,    WarningCode::kMovingWithSensor,
      WarningCode::kLidarDisagrees,    WarningCode::kWheelsStuck,   WarningCode::kWheelUnits,
      WarningCode::kWheelClockSkew,    WarningCode::kImuCalibrated, WarningCode::kGnssInvalid,
      WarningCode::kGnssClockSkew,     WarningCode::kGnssDisagrees};

  std::unique_ptr<Odometry> odometry_;
  EarthTracker earth_;
  uint64_t scans_ = 0;
  std::map<WarningCode, std::string> findings_;
};

// Null for a rig whose mountings are not all recorded.
absl::StatusOr<std::unique_ptr<TrialRun>> StartTrialRun(const InspectFlags& flags,
                                                        const RecordingInfo& info) {
  if (std::ranges::any_of(info.lidars, [](const auto& lidar) { return !lidar.T_body_lidar; }))
    return nullptr;
  v1::SessionConfig session;
  WAYFIX_RETURN_IF_ERROR(flags.points.ApplyTo(*session.mutable_points()));
  WAYFIX_RETURN_IF_ERROR(CompleteConfig(flags.recording, info, session));
  WAYFIX_ASSIGN_OR_RETURN(const OdometryConfig config, FromProto(session));
  WAYFIX_ASSIGN_OR_RETURN(auto odometry, Odometry::Create(config));
  WAYFIX_ASSIGN_OR_RETURN(const GnssConfig gnss, FromProto(session.gnss()));
  return std::make_unique<TrialRun>(std::move(odometry), gnss);
}

absl::Status InspectRecording(const InspectFlags& flags) {
  const RecordingOptions options = flags.recording.Options();
  WAYFIX_ASSIGN_OR_RETURN(const auto recording, Recording::Open(flags.recording.path, options));
  WAYFIX_ASSIGN_OR_RETURN(const auto trial, StartTrialRun(flags, recording->info()));
  ProgressBar progress("scans");
  uint64_t scans = 0;
  Inspection inspection = Inspect(*recording, options, [&](const RecordingEvent& event) {
    if (trial) trial->Add(event);
    if (std::holds_alternative<Scan>(event)) {
      progress.Update(++scans, recording->info().expected_scans);
    }
  });
  if (trial) trial->AppendFindings(inspection.warnings);
  PrintResult(flags.json ? ToJson(inspection) : ToText(inspection));
  return absl::OkStatus();
}

}  // namespace

void AddInspectCommand(const Command& program) {
  const Command command =
      program.Subcommand("inspect", "Say what a recording holds, and what looks wrong");
  InspectFlags& flags = command.Runs(InspectRecording);
  command.Option("--json", &flags.json, "Print it as JSON");
  flags.points.AddTo(command);
  flags.recording.AddTo(command);
}

}  // namespace wayfix::cli
