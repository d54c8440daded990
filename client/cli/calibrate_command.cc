#include <algorithm>
#include <cstdlib>
#include <string>
#include <vector>

#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/playback.h"
#include "client/cli/session_flags.h"
#include "core/adaptive/imu_calibration/imu_fit.h"
#include "core/base/status.h"
#include "core/base/time.h"
#include "core/odometry.h"
#include "core/odometry/clocks/sensor_clock.h"
#include "proto/convert.h"

namespace wayfix::cli {
namespace {

struct CalibrateFlags {
  RecordingFlags recording;
  SessionFlags session;
};

// What a recording shows when it is tracked without its IMU, so that the two are independent.
struct CalibrationEvidence {
  void Add(const Estimate& estimate);

  GyroTrack gyro;                      // In the body's axes, as configured, with its own stamps.
  std::optional<int64_t> imu_ns;       // Of the newest sample.
  std::vector<int64_t> imu_behind_ns;  // How far that lay behind each pose.
  std::vector<LidarTurn> turns;        // Of the body.
  std::optional<Estimate> measured;    // The last estimate that a sweep gave.
  bool has_wheels = false;
  std::string wheel_complaint;  // The last.
};

void CalibrationEvidence::Add(const Estimate& estimate) {
  for (const Warning& warning : estimate.warnings) {
    if (warning.code >= WarningCode::kWheelsMissing &&
        warning.code <= WarningCode::kWheelClockSkew) {
      wheel_complaint = warning.message;
    }
  }
  if (estimate.predicted) return;
  if (imu_ns) imu_behind_ns.push_back(Shifted(estimate.stamp_ns, -*imu_ns));
  if (measured && measured->state == TrackingState::kTracking &&
      estimate.state == TrackingState::kTracking) {
    const Pose step = measured->T_world_body.inverse() * estimate.T_world_body;
    turns.push_back({measured->stamp_ns, estimate.stamp_ns, LogSo3(step.linear())});
  }
  measured = estimate;
}

Pose ConfiguredImuMounting(const OdometryConfig& config) {
  return config.T_body_imu.value_or(config.lidars.empty() ? config.T_body_sensor
                                                          : Pose::Identity());
}

absl::StatusOr<CalibrationEvidence> GatherEvidence(Playback& playback,
                                                   const OdometryConfig& config) {
  WAYFIX_ASSIGN_OR_RETURN(const auto odometry, Odometry::Create(config));
  const Eigen::Matrix3d R_body_imu = ConfiguredImuMounting(config).linear();
  CalibrationEvidence evidence;
  ProgressBar progress("scans");
  uint64_t scans = 0;
  WAYFIX_RETURN_IF_ERROR(playback.Play(/*rate=*/0, [&](const RecordingEvent& event) {
    if (const auto* sample = std::get_if<ImuSample>(&event)) {
      if (!sample->gyro.allFinite() || !IsValidStamp(sample->stamp_ns)) return absl::OkStatus();
      evidence.gyro.Add(sample->stamp_ns, R_body_imu * sample->gyro);
      evidence.imu_ns = sample->stamp_ns;
    } else if (const auto* wheels = std::get_if<WheelSample>(&event)) {
      evidence.has_wheels |= odometry->AddWheels(*wheels).ok();
    } else if (const auto* scan = std::get_if<Scan>(&event)) {
      if (const auto estimate = odometry->Process(*scan); estimate.ok()) evidence.Add(*estimate);
      progress.Update(++scans, playback.expected_scans());
    }
    return absl::OkStatus();
  }));
  if (Interrupted()) return absl::CancelledError("interrupted");
  return evidence;
}

std::string YamlPose(const Pose& pose) {
  const Eigen::Vector3d p = pose.translation();
  const Eigen::Quaterniond q(pose.linear());
  return absl::StrFormat("[%.6g, %.6g, %.6g, %.6f, %.6f, %.6f, %.6f]", p.x(), p.y(), p.z(), q.x(),
                         q.y(), q.z(), q.w());
}

// The configured offset, unless the reader has found the clocks to be far apart, and has matched
// the samples to the scans by itself.
int64_t RoughImuOffset(std::vector<int64_t> behind_ns, int64_t configured_ns) {
  if (behind_ns.empty()) return configured_ns;
  const auto median = behind_ns.begin() + std::ssize(behind_ns) / 2;
  std::ranges::nth_element(behind_ns, median);
  return std::abs(Shifted(*median, -configured_ns)) > kImuOffsetReachNs ? *median : configured_ns;
}

void PrintImuCalibration(const CalibrationEvidence& evidence, const OdometryConfig& config) {
  if (!evidence.imu_ns) return PrintResult("# The recording has no IMU.");
  const int64_t rough_ns = RoughImuOffset(evidence.imu_behind_ns, config.imu_clock_offset_ns);
  std::vector<LidarTurn> turns = evidence.turns;
  for (LidarTurn& turn : turns) {
    turn = {Shifted(turn.from_ns, -rough_ns), Shifted(turn.to_ns, -rough_ns), turn.turn};
  }
  const std::optional<ImuFit> fit = FitImu(turns, evidence.gyro);
  if (!fit) {
    return PrintResult(
        "# The IMU's clock offset and rotation are undetermined. Either the sensor turns too "
        "little,\n"
        "# or the gyro has another unit, mirrored axes or a clock that is over a second off.");
  }
  const Pose configured = ConfiguredImuMounting(config);
  const ImuCalibration found = fit->AsCalibration(configured);
  if (found.clock_offset_ns) {
    PrintResult(absl::StrFormat("imu_clock_offset_s: %.4f  # +/- %.4f",
                                ToSeconds(rough_ns + *found.clock_offset_ns), found.clock_sigma_s));
  } else {
    PrintResult("# imu_clock_offset_s is undetermined: the rate of turn changes too little.");
  }
  if (found.T_body_imu) {
    PrintResult(
        absl::StrFormat("imu_mounting: %s  # +/- %.2f degrees; the position is not estimated",
                        YamlPose(*found.T_body_imu), found.rotation_sigma_deg));
  } else if (const std::optional<Eigen::Vector3d>& axis = found.undetermined_axis) {
    PrintResult(absl::StrFormat(
        "# The IMU's rotation about the body's axis (%.2f, %.2f, %.2f) is undetermined: the "
        "sensor\n"
        "# hardly turns about any other. Of the mountings that fit, the nearest to the given one "
        "is\n"
        "# imu_mounting: %s",
        axis->x(), axis->y(), axis->z(),
        YamlPose(MakePose(fit->rotation * configured.linear(), configured.translation()))));
  } else {
    PrintResult("# imu_mounting is undetermined: the sensor turns too little.");
  }
}

void PrintWheelScale(const CalibrationEvidence& evidence) {
  if (!evidence.has_wheels) return PrintResult("# The recording has no wheels.");
  if (const std::optional<double> scale = evidence.measured->wheel_scale) {
    return PrintResult(absl::StrFormat("wheel_scale: %.4f", *scale));
  }
  PrintResult(absl::StrFormat("# wheel_scale is undetermined: %s.",
                              evidence.wheel_complaint.empty()
                                  ? "the vehicle drives too little where the scans fix its pose"
                                  : evidence.wheel_complaint));
}

void PrintElevationOffset(const CalibrationEvidence& evidence, const OdometryConfig& config,
                          std::optional<double> given_deg) {
  const std::optional<double> found_deg = evidence.measured->elevation_offset_deg;
  if (given_deg) {
    PrintResult(absl::StrFormat("elevation_offset_deg: %g  # as given", *given_deg));
  } else if (!config.lidars.empty()) {
    PrintResult("# elevation_offset_deg belongs to one LiDAR; choose it with --lidar.");
  } else if (!config.estimate_elevation) {
    PrintResult("estimate_elevation: false  # as given");
  } else if (!found_deg) {
    PrintResult(
        "# elevation_offset_deg is undetermined: the drive is too short, or the scans too sparse.");
  } else if (*found_deg == 0) {
    PrintResult("# elevation_offset_deg cannot be told from 0, so odometry goes on estimating it.");
  } else {
    PrintResult(absl::StrFormat("elevation_offset_deg: %.3f", *found_deg));
  }
}

absl::Status Calibrate(const CalibrateFlags& flags) {
  RecordingFlags recording = flags.recording;
  recording.no_gnss = true;
  WAYFIX_ASSIGN_OR_RETURN(v1::SessionConfig session, flags.session.Load(recording));
  WAYFIX_ASSIGN_OR_RETURN(Playback playback, Playback::Open(recording, session));
  WAYFIX_ASSIGN_OR_RETURN(OdometryConfig config, FromProto(session));
  if (config.method != MethodNames().front()) {
    PrintMessage("Calibrating with the default method; the values hold for all.");
    config.method = MethodNames().front();
    config.options.clear();
  }
  WAYFIX_ASSIGN_OR_RETURN(const CalibrationEvidence evidence, GatherEvidence(playback, config));
  if (!evidence.measured) return absl::FailedPreconditionError("no scan gave a pose");

  // The IMU's mounting is in the body frame, which this one defines.
  if (config.lidars.empty() && !config.T_body_sensor.isApprox(Pose::Identity())) {
    PrintResult(absl::StrFormat("sensor_mounting: %s  # as given", YamlPose(config.T_body_sensor)));
  }
  PrintImuCalibration(evidence, config);
  PrintWheelScale(evidence);
  PrintElevationOffset(evidence, config, recording.elevation_offset_deg);
  if (playback.Completeness().ok()) return absl::OkStatus();
  return absl::DataLossError("some scans could not be read; the values are from the others");
}

}  // namespace

void AddCalibrateCommand(const Command& program) {
  const Command command = program.Subcommand(
      "calibrate", "Find a rig's calibration in a recording, and print it as YAML for --config");
  CalibrateFlags& flags = command.Runs(Calibrate);
  flags.session.AddTo(command);
  flags.recording.AddTo(command);
}

}  // namespace wayfix::cli
