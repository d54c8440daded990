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

// Answers a scan as a server would. The IMU samples before it count toward its time. Closing, which
// may be null, does not.
v1::ScanResult Process(Odometry& odometry, const std::vector<ImuSample>& samples, const Scan& scan,
                       Closing* closing) {
  Stopwatch stopwatch;
  const double cpu_start_s = CpuSeconds();
  absl::Status imu_status;
  for (const ImuSample& sample : samples) imu_status.Update(odometry.AddImu(sample));
  const absl::StatusOr<Estimate> estimate = odometry.Process(scan);
  const double cpu_s = CpuSeconds() - cpu_start_s;

  v1::ScanResult result;
  v1::Timing& timing = *result.mutable_timing();
  timing.set_latency_s(stopwatch.Lap());
  timing.set_cpu_s(cpu_s);
  result.set_scan_stamp_ns(scan.stamp_ns);
  if (!imu_status.ok()) {
    v1::Warning& warning = *result.add_input_warnings();
    warning.set_code(v1::WARNING_CODE_IMU_REFUSED);
    warning.set_message(std::string(imu_status.message()));
  }
  if (!estimate.ok()) {
    result.mutable_refusal()->set_reason(v1::REFUSAL_REASON_INVALID);
    result.mutable_refusal()->set_message(std::string(estimate.status().message()));
    return result;
  }
  if (closing != nullptr) closing->Add(*estimate, odometry);
  *result.mutable_estimate() = ToProto(*estimate);
  timing.set_prepare_s(estimate->times.prepare_s);
  timing.set_register_s(estimate->times.register_s);
  timing.set_map_s(estimate->times.map_s);
  return result;
}

absl::Status Run(const RunFlags& flags) {
  WAYFIX_ASSIGN_OR_RETURN(v1::SessionConfig session, flags.session.Load());
  WAYFIX_RETURN_IF_ERROR(flags.output.Check());
  WAYFIX_RETURN_IF_ERROR(flags.closing.Check(flags.output));
  WAYFIX_ASSIGN_OR_RETURN(Playback playback, Playback::Open(flags.recording, session));
  WAYFIX_ASSIGN_OR_RETURN(const OdometryConfig config, FromProto(session));
  WAYFIX_ASSIGN_OR_RETURN(const auto odometry, Odometry::Create(config));
  ResultLog log(flags.output, playback.expected_scans());
  WAYFIX_RETURN_IF_ERROR(log.Open());

  const auto closing =
      flags.closing.wanted() ? std::make_unique<Closing>(config.T_body_sensor) : nullptr;
  std::vector<ImuSample> samples;
  uint64_t sequence = 0;
  size_t peak_map_bytes = 0;
  const auto on_imu = [&](const ImuSample& sample) {
    samples.push_back(sample);
    return absl::OkStatus();
  };
  const auto on_scan = [&](const Scan& scan) {
    v1::ScanResult result = Process(*odometry, samples, scan, closing.get());
    samples.clear();
    result.set_sequence(++sequence);
    log.Add(result);
    peak_map_bytes = std::max(peak_map_bytes, odometry->map_size().bytes);
    return absl::OkStatus();
  };
  WAYFIX_RETURN_IF_ERROR(playback.Play(/*rate=*/0, on_imu, on_scan));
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
