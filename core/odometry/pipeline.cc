#include "core/pipeline.h"

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/status.h"
#include "core/base/stopwatch.h"
#include "core/base/time.h"
#include "core/checkpoint.h"
#include "core/scan/screen.h"

namespace wayfix {
namespace {

// Constant velocity says nothing of use about a later instant than this.
constexpr double kMaxCoastS = 5;
// Well above the range of any IMU in any unit.
constexpr double kMaxImuReading = 1e6;

// The rotation that turns `up` to the z axis and keeps the heading of the x axis.
Eigen::Matrix3d Levelling(const Eigen::Vector3d& up) {
  const Eigen::Vector3d z = up.normalized();
  const Eigen::Vector3d ahead = Eigen::Vector3d::Unit(std::abs(z.x()) < 0.99 ? 0 : 2);
  const Eigen::Vector3d y = z.cross(ahead).normalized();
  Eigen::Matrix3d rotation;
  rotation << y.cross(z).transpose(), y.transpose(), z.transpose();
  return rotation;
}

bool IsFinite(const Track& track) {
  return track.T_map_sensor.matrix().allFinite() && (!track.twist || track.twist->allFinite());
}

}  // namespace

Pipeline::Pipeline(OdometryConfig config, MethodFactory factory)
    : config_(std::move(config)),
      factory_(factory),
      workers_(config_.threads),
      context_{workers_,
               config_.T_body_imu ? config_.T_body_sensor.inverse() * *config_.T_body_imu
                                  : Pose::Identity(),
               config_.keep_retired ? &retired_ : nullptr},
      progress_{.T_world_map = config_.T_body_sensor} {}

absl::Status Pipeline::Start() {
  OptionReader options(config_.options);
  method_ = factory_(options, context_);
  return options.Finish();
}

absl::Status Pipeline::AddImu(const ImuSample& sample) {
  if (!(sample.gyro.norm() < kMaxImuReading && sample.accel.norm() < kMaxImuReading)) {
    return absl::InvalidArgumentError(
        "an IMU sample is NaN, infinite or beyond any sensor's range");
  }
  if (!IsValidStamp(sample.stamp_ns) ||
      !IsValidStamp(sample.stamp_ns + config_.imu_clock_offset_ns)) {
    return absl::InvalidArgumentError("an IMU stamp is more than 146 years from zero");
  }
  const int64_t stamp_ns = sample.stamp_ns + config_.imu_clock_offset_ns;
  if (progress_.imu_stamp_ns && stamp_ns <= *progress_.imu_stamp_ns) {
    return absl::InvalidArgumentError(
        absl::StrFormat("an IMU stamp repeats or goes back, by %.6f s",
                        ToSeconds(*progress_.imu_stamp_ns - stamp_ns)));
  }
  progress_.imu_stamp_ns = stamp_ns;
  method_->AddImu({stamp_ns, sample.gyro, sample.accel});
  return absl::OkStatus();
}

absl::Status Pipeline::Check(const Scan& scan) const {
  if (!scan.points.IsConsistent()) {
    return absl::InvalidArgumentError("the scan's fields differ in their number of points");
  }
  // The margin leaves room for the point times.
  if (!IsValidStamp(scan.stamp_ns) || !IsValidStamp(scan.stamp_ns + scan.stamp_ns / 1000)) {
    return absl::InvalidArgumentError("the scan's stamp is more than 145 years from zero");
  }
  if (!progress_.scan_stamp_ns || scan.stamp_ns > *progress_.scan_stamp_ns) return absl::OkStatus();
  if (scan.stamp_ns == *progress_.scan_stamp_ns) {
    return absl::InvalidArgumentError("the scan's stamp repeats that of the previous scan");
  }
  return absl::InvalidArgumentError(absl::StrFormat(
      "the scan's stamp goes back by %.6f s", ToSeconds(*progress_.scan_stamp_ns - scan.stamp_ns)));
}

absl::StatusOr<Estimate> Pipeline::Process(const Scan& scan) {
  WAYFIX_RETURN_IF_ERROR(Check(scan));
  Stopwatch stopwatch;
  Screened screened = Screen(scan.points);
  const Cloud& points = screened.repaired ? *screened.repaired : scan.points;
  const double screen_s = stopwatch.Lap();

  Estimate estimate;
  progress_.measured = points.size() >= kMinSweepPoints;
  if (progress_.measured) {
    estimate = Measure({scan.stamp_ns, points, screened.begin_s, screened.end_s});
  } else {
    // Predict for the instant that the sweep's pose would have had.
    const int64_t lead_ns =
        progress_.pose_stamp_ns.value_or(0) - progress_.scan_stamp_ns.value_or(0);
    estimate = Predict(scan.stamp_ns + std::clamp<int64_t>(lead_ns, -1e9, 1e9));
    estimate.warnings.push_back(
        {WarningCode::kTooFewPoints,
         absl::StrFormat("the scan has %d usable points and needs %d, so the pose is a prediction",
                         points.size(), kMinSweepPoints)});
  }
  if (progress_.pose_stamp_ns) {
    estimate.stamp_ns = std::max(estimate.stamp_ns, *progress_.pose_stamp_ns + 1);
  }
  estimate.valid_points = points.size();
  estimate.dropped_points = scan.points.size() - points.size();
  estimate.times.prepare_s += screen_s;
  estimate.warnings.insert(estimate.warnings.end(), screened.warnings.begin(),
                           screened.warnings.end());
  progress_.supervisor.Review(scan.stamp_ns, estimate);

  progress_.scan_stamp_ns = scan.stamp_ns;
  progress_.pose_stamp_ns = estimate.stamp_ns;
  progress_.state = estimate.state;
  return estimate;
}

Estimate Pipeline::Measure(const Sweep& sweep) {
  Track track = method_->Process(sweep);
  if (!IsFinite(track)) {
    // Start over from the last good pose, so that no NaN reaches the user or the map.
    Start().IgnoreError();
    progress_.T_world_map = progress_.T_world_map * progress_.T_map_sensor;
    progress_.measured = false;
    track = {.stamp_ns = sweep.stamp_ns, .state = TrackingState::kLost};
  }
  if (!progress_.track_stamp_ns && track.state == TrackingState::kTracking) {
    track.state = TrackingState::kInitializing;
  }
  progress_.measured = progress_.measured && !track.predicted;
  Level(track);
  progress_.track_stamp_ns = track.stamp_ns;
  progress_.T_map_sensor = track.T_map_sensor;
  progress_.twist = track.twist;
  return InWorld(std::move(track));
}

void Pipeline::Level(Track& track) {
  if (progress_.levelling && track.up && track.up->norm() > 0) {
    const Eigen::Matrix3d level = Levelling(config_.T_body_sensor.linear() * *track.up);
    const Pose before = progress_.T_world_map * track.T_map_sensor;
    progress_.T_world_map = MakePose(level, Eigen::Vector3d::Zero()) * config_.T_body_sensor;
    // The world turning under the sensor is an error in this step.
    const Vector6d jump = LogSe3(before.inverse() * progress_.T_world_map * track.T_map_sensor);
    if (track.covariance) *track.covariance += jump * jump.transpose();
  }
  progress_.levelling = progress_.levelling && track.state == TrackingState::kInitializing;
}

Estimate Pipeline::Predict(int64_t stamp_ns) const {
  std::optional<Track> track = progress_.track_stamp_ns ? method_->Predict(stamp_ns) : std::nullopt;
  if (!track || !IsFinite(*track)) {
    const double ahead_s = ToSeconds(stamp_ns - progress_.track_stamp_ns.value_or(stamp_ns));
    const Vector6d step =
        progress_.twist.value_or(Vector6d::Zero()) * std::min(ahead_s, kMaxCoastS);
    track = {stamp_ns, progress_.T_map_sensor * ExpSe3(step), progress_.twist};
  }
  track->state = progress_.state;
  Estimate estimate = InWorld(*std::move(track));
  estimate.predicted = true;
  return estimate;
}

Estimate Pipeline::InWorld(Track track) const {
  const Matrix6d to_body = Adjoint(config_.T_body_sensor);
  if (track.twist) track.twist = to_body * *track.twist;
  if (track.covariance) track.covariance = to_body * *track.covariance * to_body.transpose();
  for (Vector6d& direction : track.weak_directions) direction = (to_body * direction).normalized();
  return {
      .stamp_ns = track.stamp_ns,
      .T_world_body = progress_.T_world_map * track.T_map_sensor * config_.T_body_sensor.inverse(),
      .twist = track.twist,
      .covariance = track.covariance,
      .weak_directions = std::move(track.weak_directions),
      .state = track.state,
      .predicted = track.predicted,
      .imu_fused = track.imu_fused,
      .warnings = std::move(track.warnings),
      .match = track.match,
      .times = track.times};
}

std::optional<Estimate> Pipeline::PredictAtImu() const {
  if (!progress_.track_stamp_ns || progress_.imu_stamp_ns <= progress_.pose_stamp_ns ||
      ToSeconds(*progress_.imu_stamp_ns - *progress_.track_stamp_ns) > kMaxCoastS) {
    return std::nullopt;
  }
  return Predict(*progress_.imu_stamp_ns);
}

void Pipeline::Reset(const Pose& T_world_body) {
  Start().IgnoreError();  // The options passed when the pipeline was made.
  retired_.clear();
  progress_ = {.T_world_map = T_world_body * config_.T_body_sensor, .levelling = false};
}

MapCloud Pipeline::Snapshot() const {
  MapCloud points = method_->Snapshot();
  Transform(progress_.T_world_map, points);
  return points;
}

MapCloud Pipeline::TakeRetired() {
  Transform(progress_.T_world_map, retired_);
  return std::exchange(retired_, {});
}

MapSize Pipeline::map_size() const { return {method_->map_cells(), method_->map_bytes()}; }

Cloud Pipeline::DeskewedScan() const {
  if (!progress_.measured) return {};
  Cloud cloud = method_->DeskewedScan();
  const Eigen::Isometry3f T_body_sensor = config_.T_body_sensor.cast<float>();
  for (size_t i = 0; i < cloud.size(); ++i) {
    const Eigen::Vector3f point = T_body_sensor * cloud.point(i);
    cloud.x[i] = point.x();
    cloud.y[i] = point.y();
    cloud.z[i] = point.z();
  }
  return cloud;
}

std::string Pipeline::Save() const {
  std::string bytes = BeginCheckpoint(config_.method);
  bytes.reserve(method_->map_bytes() + (1 << 20));
  Archive archive(&bytes);
  Progress progress = progress_;
  archive(progress);
  method_->Transfer(archive);
  SealCheckpoint(bytes);
  return bytes;
}

absl::Status Pipeline::Load(std::string_view state) {
  Archive archive(state);
  archive(progress_);
  method_->Transfer(archive);
  return archive.Finish();
}

void Pipeline::Progress::Transfer(Archive& archive) {
  archive(T_world_map, levelling, scan_stamp_ns, imu_stamp_ns, pose_stamp_ns, state, measured,
          track_stamp_ns, T_map_sensor, twist, supervisor);
  for (const auto& stamp_ns : {scan_stamp_ns, imu_stamp_ns, pose_stamp_ns, track_stamp_ns}) {
    archive.Require(IsValidStamp(stamp_ns.value_or(0)), "stamp");
  }
  archive.Require(pose_stamp_ns || !track_stamp_ns, "stamp");
  archive.Require(state >= TrackingState::kInitializing && state <= TrackingState::kLost, "state");
}

}  // namespace wayfix
