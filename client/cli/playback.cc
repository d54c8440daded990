#include "client/cli/playback.h"

#include "absl/strings/str_format.h"
#include "client/cli/console.h"
#include "client/cli/rig_flags.h"
#include "core/base/status.h"
#include "core/odometry.h"

namespace wayfix::cli {
namespace {

constexpr uint64_t kMaxReportedErrors = 10;
// Odometry may find that the IMU's stamps are late, and can then fuse it only if its samples come
// that much earlier.
constexpr double kImuLeadS = 0.15;

// Spaces scans as their stamps do. Where a stamp goes back or jumps, it keeps the pace it had.
class Pacer {
 public:
  explicit Pacer(double rate) : rate_(rate) {}

  void WaitFor(int64_t stamp_ns, uint32_t lidar) {
    if (rate_ == 0) return;
    const absl::Time stamp = absl::FromUnixNanos(stamp_ns);
    const absl::Duration step = stamp - previous_.value_or(stamp);
    const bool in_order = step >= absl::ZeroDuration() && step <= absl::Seconds(10);
    if (!in_order && lidar != lidar_ && skipped_++ < kMaxLidars) return;  // It is on another clock.
    if (in_order) step_ = step;
    lidar_ = lidar;
    skipped_ = 0;
    due_ += step_ / rate_;
    previous_ = stamp;
    SleepUntil(due_);
  }

 private:
  double rate_;
  absl::Time due_ = absl::Now();
  absl::Duration step_;
  uint32_t lidar_ = 0;  // Whose stamp `previous_` is.
  size_t skipped_ = 0;
  std::optional<absl::Time> previous_;
};

}  // namespace

void RecordingFlags::AddTo(const Command& command) {
  command.Required("RECORDING", &path, "A folder of scans, a bag, or a single cloud");
  const Command group = command.Group("Reading (detected unless given)");
  group.Option("--no-imu", &no_imu, "Leave the IMU unread");
  group.Option("--no-wheels", &no_wheels, "Leave wheel odometry unread");
  group.Option("--no-gnss", &no_gnss, "Leave GNSS unread");
  group.Option("--lidar NAME", &options.lidars,
               "Read only this of several LiDARs; may be repeated");
  group.Option("--elevation-offset-deg D", &elevation_offset_deg,
               "Raise every point's elevation by this, not by an estimate; KITTI wants 0.205");
  group.Option("--scan-rate HZ", &options.scan_rate_hz, "For scans that have no stamps");
  group.Option("--lidar-topic TOPIC", &options.lidar_topics,
               "A bag's point clouds; may be repeated");
  group.Option("--imu-topic TOPIC", &options.imu_topic, "A bag's IMU samples");
  group.Option("--wheel-topic TOPIC", &options.wheel_topic, "A bag's Odometry or TwistStamped");
  group.Option("--gnss-topic TOPIC", &options.gnss_topic, "A bag's NavSatFix");
  group.Option("--body-frame FRAME", &options.body_frame, "The frame of the bag's TF to track");
  group.Option("--time-field NAME", &options.time_field,
               "The field with point times, SECONDS+FRACTION for two, or none");
  group.Option("--time-unit UNIT", &options.time_unit, "s, ms, us or ns");
  group.Option("--time-origin ORIGIN", &options.time_origin, "relative or absolute");
  group.Option("--accel-unit UNIT", &options.accel_unit, "m/s2 or g");
  group.Option("--gyro-unit UNIT", &options.gyro_unit, "rad/s or deg/s");
}

RecordingOptions RecordingFlags::Options() const {
  RecordingOptions all = options;
  all.imu = !no_imu;
  all.wheels = !no_wheels;
  all.gnss = !no_gnss;
  std::erase(all.lidar_topics, "");
  all.elevation_offset_deg = elevation_offset_deg.value_or(0);
  return all;
}

absl::Status CompleteConfig(const RecordingFlags& flags, const RecordingInfo& info,
                            v1::SessionConfig& config) {
  if (flags.elevation_offset_deg) config.mutable_points()->set_elevation_calibrated(true);
  return CompleteMountings(info, config);
}

absl::StatusOr<Playback> Playback::Open(const RecordingFlags& flags, v1::SessionConfig& config) {
  RecordingOptions options = flags.Options();
  options.imu_clock_offset_ns = config.imu().clock_offset_ns();
  if (!config.imu().calibrated()) options.imu_lead_s = kImuLeadS;
  options.gnss_clock_offset_ns = config.gnss().clock_offset_ns();
  WAYFIX_ASSIGN_OR_RETURN(auto recording, Recording::Open(flags.path, options));
  const RecordingInfo& info = recording->info();
  for (const std::string& line : DescribeDetected(info)) PrintMessage(line);
  WAYFIX_RETURN_IF_ERROR(CompleteConfig(flags, info, config));
  return Playback(std::move(recording));
}

absl::Status Playback::Play(double rate,
                            const std::function<absl::Status(const RecordingEvent&)>& on_event) {
  CatchInterrupts();
  Pacer pacer(rate);
  while (!ended_ && !Interrupted()) {
    const absl::StatusOr<std::optional<RecordingEvent>> event = recording_->Next();
    PrintWarnings();
    if (!event.ok()) {
      if (++unreadable_scans_ <= kMaxReportedErrors) {
        PrintError(std::string(event.status().message()));
      }
    } else if (!*event) {
      ended_ = true;
    } else {
      if (const Scan* scan = std::get_if<Scan>(&**event))
        pacer.WaitFor(scan->stamp_ns, scan->lidar);
      WAYFIX_RETURN_IF_ERROR(on_event(**event));
    }
  }
  return absl::OkStatus();
}

absl::Status Playback::Completeness() const {
  if (!ended_) return absl::CancelledError("interrupted; the poses so far are written");
  if (unreadable_scans_ == 0) return absl::OkStatus();
  return absl::DataLossError(absl::StrFormat(
      "%d of the scans could not be read; the poses of the others are written", unreadable_scans_));
}

void Playback::PrintWarnings() {
  for (const std::string& warning : recording_->TakeWarnings()) PrintWarning(warning);
}

}  // namespace wayfix::cli
