#include <algorithm>
#include <ctime>

#include "client/cli/closing.h"
#include "client/cli/commands.h"
#include "client/cli/playback.h"
#include "client/cli/result_log.h"
#include "client/cli/session_flags.h"
#include "core/base/status.h"
#include "core/base/stopwatch.h"
#include "core/odometry.h"
#include "proto/convert.h"
#include "proto/rig_convert.h"

namespace wayfix::cli {
namespace {

struct RunFlags {
  RecordingFlags recording;
  SessionFlags session;
  OutputFlags output;
  ClosingFlags closing;
};

// Of all threads.
double CpuSeconds() {
  timespec now{};
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

// What has come since the last scan.
struct Samples {
  std::vector<ImuSample> imu;
  std::vector<WheelSample> wheels;
};

void AddInputWarning(v1::WarningCode code, const absl::Status& status, v1::ScanResult& result) {
  if (status.ok()) return;
  v1::Warning& warning = *result.add_input_warnings();
  warning.set_code(code);
  warning.set_message(std::string(status.message()));
}

// Answers a scan as a server would. The samples before it count toward its time. Closing, which may
// be null, does not.
v1::ScanResult Process(Odometry& odometry, EarthTracker& tracker, const Samples& samples,
                       const Scan& scan, Closing* closing) {
  Stopwatch stopwatch;
  const double cpu_start_s = CpuSeconds();
  absl::Status imu_status, wheel_status;
  for (const ImuSample& sample : samples.imu) imu_status.Update(odometry.AddImu(sample));
  for (const WheelSample& sample : samples.wheels) wheel_status.Update(odometry.AddWheels(sample));
  const absl::StatusOr<Estimate> estimate = odometry.Process(scan);
  const EarthEstimate earth = estimate.ok() ? tracker.Update(*estimate) : EarthEstimate();
  const double cpu_s = CpuSeconds() - cpu_start_s;

  v1::ScanResult result;
  v1::Timing& timing = *result.mutable_timing();
  timing.set_latency_s(stopwatch.Lap());
  timing.set_cpu_s(cpu_s);
  result.set_scan_stamp_ns(scan.stamp_ns);
  result.set_lidar(scan.lidar);
  AddInputWarning(v1::WARNING_CODE_IMU_REFUSED, imu_status, result);
  AddInputWarning(v1::WARNING_CODE_SAMPLES_REFUSED, wheel_status, result);
  if (!estimate.ok()) {
    result.mutable_refusal()->set_reason(v1::REFUSAL_REASON_INVALID);
    result.mutable_refusal()->set_message(std::string(estimate.status().message()));
    return result;
  }
  if (closing != nullptr) closing->Add(*estimate, odometry, earth.for_mapping);
  *result.mutable_estimate() = ToProto(*estimate);
  AddToProto(earth, *result.mutable_estimate());
  timing.set_prepare_s(estimate->times.prepare_s);
  timing.set_register_s(estimate->times.register_s);
  timing.set_map_s(estimate->times.map_s);
  return result;
}

absl::Status Run(const RunFlags& flags) {
  RecordingFlags recording = flags.recording;
  WAYFIX_ASSIGN_OR_RETURN(v1::SessionConfig session, flags.session.Load(recording));
  WAYFIX_RETURN_IF_ERROR(flags.output.Check());
  WAYFIX_RETURN_IF_ERROR(flags.closing.Check(flags.output));
  WAYFIX_ASSIGN_OR_RETURN(Playback playback, Playback::Open(recording, session));
  WAYFIX_ASSIGN_OR_RETURN(const OdometryConfig config, FromProto(session));
  WAYFIX_ASSIGN_OR_RETURN(const auto odometry, Odometry::Create(config));
  WAYFIX_ASSIGN_OR_RETURN(const GnssConfig gnss, FromProto(session.gnss()));
  EarthTracker tracker(gnss);
  ResultLog log(flags.output, playback.expected_scans());
  WAYFIX_RETURN_IF_ERROR(log.Open());

  const auto closing =
      flags.closing.wanted() ? std::make_unique<Closing>(SensorMounting(config)) : nullptr;
  Samples samples;
  uint64_t sequence = 0;
  size_t peak_map_bytes = 0;
  const auto on_event = [&](const RecordingEvent& event) {
    if (const auto* sample = std::get_if<ImuSample>(&event)) samples.imu.push_back(*sample);
    if (const auto* sample = std::get_if<WheelSample>(&event)) samples.wheels.push_back(*sample);
    if (const auto* fix = std::get_if<GnssFix>(&event)) tracker.AddFix(*fix);
    const Scan* const scan = std::get_if<Scan>(&event);
    if (scan == nullptr) return absl::OkStatus();
    v1::ScanResult result =
        Process(*odometry, tracker, std::exchange(samples, {}), *scan, closing.get());
    result.set_sequence(++sequence);
    log.Add(result);
    peak_map_bytes = std::max(peak_map_bytes, odometry->map_size().bytes);
    return absl::OkStatus();
  };
  WAYFIX_RETURN_IF_ERROR(playback.Play(/*rate=*/0, on_event));
  Figures figures = {{"map_cells", odometry->map_size().cells},
                     {"map_bytes", odometry->map_size().bytes},
                     {"peak_map_bytes", peak_map_bytes}};
  if (closing) {
    closing->Finish(flags.closing);
    std::ranges::copy(closing->Report(), std::back_inserter(figures));
  }
  WAYFIX_RETURN_IF_ERROR(log.Finish(figures));
  if (closing) WAYFIX_RETURN_IF_ERROR(closing->Write(flags.closing, flags.output.poses.format));
  return playback.Completeness();
}

}  // namespace

void AddRunCommand(const Command& program) {
  const Command command = program.Subcommand("run", "Track a recording here, with no server");
  RunFlags& flags = command.Runs(Run);
  flags.output.AddTo(command);
  flags.closing.AddTo(command);
  flags.session.AddTo(command);
  flags.recording.AddTo(command);
}

}  // namespace wayfix::cli
