#include "core/odometry/pipeline.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/status.h"
#include "core/base/stopwatch.h"
#include "core/base/time.h"
#include "core/odometry/checkpoint.h"
#include "core/odometry/progress.h"
#include "core/odometry/rig_report.h"
#include "core/scan/screen.h"

namespace wayfix {
namespace {

// Constant velocity says nothing of use about a later instant than this.
constexpr double kMaxCoastS = 5;
// Nothing moves in this time, yet stamps this far apart still differ as float64 seconds.
constexpr int64_t kInstantNs = 10'000;
// Leaves room for the point times, however far steps have moved steady time.
constexpr int64_t kLatestScanNs = kMaxStampNs - kMaxStampNs / 2000;

bool IsFinite(const SensorEstimate& sensor) {
  return sensor.T_map_sensor.matrix().allFinite() && (!sensor.twist || sensor.twist->allFinite());
}

std::optional<Warning> Shortage(const Cloud& points) {
  if (points.size() >= kMinSweepPoints) return std::nullopt;
  return Warning{
      WarningCode::kTooFewPoints,
      absl::StrFormat("the scan has %d usable points and needs %d, so the pose is a prediction",
                      points.size(), kMinSweepPoints)};
}

}  // namespace

Pipeline::Pipeline(OdometryConfig config, MethodFactory factory)
    : config_(std::move(config)),
      factory_(factory),
      workers_(config_.threads),
      context_{workers_,
               config_.T_body_imu ? config_.T_body_sensor.inverse() * *config_.T_body_imu
                                  : Pose::Identity(),
               config_.keep_retired ? &retired_ : nullptr,
               config_.estimate_elevation,
               config_.T_body_sensor.inverse() * config_.T_body_wheels,
               config_.wheel_scale,
               config_.calibrate_imu,
               !config_.lidars.empty()},
      progress_(std::make_unique<Progress>(Progress{WorldFrame(config_.T_body_sensor)})) {}

Pipeline::~Pipeline() = default;

absl::Status Pipeline::Start() {
  OptionReader options(config_.options);
  method_ = factory_(options, context_);
  return options.Finish();
}

absl::Status Pipeline::AddImu(const ImuSample& sample) {
  WAYFIX_RETURN_IF_ERROR(progress_->input.Admit(sample, config_.imu_clock_offset_ns));
  FeedImu();
  return absl::OkStatus();
}

absl::Status Pipeline::AddWheels(const WheelSample& sample) {
  return progress_->input.Admit(sample);
}

void Pipeline::FeedImu() {
  while (const std::optional<ImuSample> sample = progress_->input.NextSample()) {
    method_->AddImu(*sample);
  }
}

absl::StatusOr<Estimate> Pipeline::Process(const Scan& scan) {
  WAYFIX_RETURN_IF_ERROR(CheckLidarIndex(scan, 1));
  WAYFIX_RETURN_IF_ERROR(progress_->input.Admit(scan));
  const std::optional<StampJump> jump = progress_->input.timeline().FindJump(Stamped::Of(scan));
  Estimate estimate = jump ? CrossJump(scan, *jump) : Advance(scan, std::nullopt);
  estimate.stamp_ns = progress_->input.timeline().ToLidarClock(estimate.stamp_ns);
  return estimate;
}

// A trial that fails leaves no trace, so a real gap gives the poses that it would without one.
Estimate Pipeline::CrossJump(const Scan& scan, const StampJump& jump) {
  const JumpTrial trial(jump, progress_->last_answer());
  if (trial.IsSurelyStep()) return Advance(scan, jump);
  if (trial.IsSurelyGap()) return Advance(scan, std::nullopt);

  const Progress progress = *progress_;
  const size_t retired = retired_.size();
  std::string method_state;
  Archive writer(&method_state);
  method_->Transfer(writer);
  const auto undo = [&] {
    *progress_ = progress;
    Start().IgnoreError();
    Archive reader{std::string_view(method_state)};
    method_->Transfer(reader);
    retired_.resize(retired);
  };

  if (trial.MayBePause()) {
    Estimate estimate = Advance(scan, std::nullopt);
    if (trial.ConfirmsPause(estimate, progress_->last_answer())) return estimate;
    undo();
  }
  Estimate estimate = Advance(scan, jump);
  if (trial.ConfirmsStep(estimate, progress_->last_answer())) return estimate;
  undo();
  return Advance(scan, std::nullopt);
}

Estimate Pipeline::Advance(const Scan& scan, const std::optional<StampJump>& bridged) {
  Timeline& timeline = progress_->input.timeline();
  // How long after its scan's stamp the last pose held.
  const int64_t lead_ns = progress_->pose_stamp_ns.value_or(0) - timeline.scan_ns().value_or(0);
  const int64_t stamp_ns =
      std::clamp(timeline.Place(Stamped::Of(scan), bridged), -kLatestScanNs, kLatestScanNs);
  FeedImu();
  for (const WheelSample& sample : progress_->input.TakeWheels()) method_->AddWheels(sample);

  Stopwatch stopwatch;
  // The scans of a merged sweep have been cleaned one by one.
  const Screened screened =
      context_.merged ? Screen(scan.points)
                      : progress_->cleaner.Clean(scan.points, config_,
                                                 scan.measured_points > scan.points.size());
  const Cloud& points = screened.repaired ? *screened.repaired : scan.points;
  const double screen_s = stopwatch.Lap();

  Estimate estimate =
      Gather({stamp_ns, points, screened.begin_s, screened.end_s, scan.measured_points},
             stamp_ns + std::clamp<int64_t>(lead_ns, -1e9, 1e9));
  if (progress_->pose_stamp_ns) {
    estimate.stamp_ns = std::max(estimate.stamp_ns, *progress_->pose_stamp_ns + 1);
  }
  estimate.valid_points = points.size();
  estimate.dropped_points = scan.points.size() - points.size();
  estimate.times.prepare_s += screen_s;
  estimate.warnings.insert(estimate.warnings.begin(), screened.warnings.begin(),
                           screened.warnings.end());
  const std::vector<Warning> clock_warnings = timeline.TakeWarnings(screened.end_s);
  estimate.warnings.insert(estimate.warnings.end(), clock_warnings.begin(), clock_warnings.end());
  if (const auto warning = progress_->input.imu_warning()) estimate.warnings.push_back(*warning);
  if (!progress_->cleaner.unit_is_sure() && estimate.state == TrackingState::kTracking) {
    estimate.state = TrackingState::kDegraded;
  }
  progress_->sweep_checks.Report(estimate);
  ReportRig(method_->rig_findings(), config_, estimate);

  progress_->pose_stamp_ns = estimate.stamp_ns;
  progress_->state = estimate.state;
  return estimate;
}

Estimate Pipeline::Gather(const Sweep& scan, int64_t due_ns) {
  if (!progress_->gatherer.split()) {
    if (!progress_->sweep_checks.planar() && !context_.merged) progress_->gatherer.Watch(scan);
    if (!progress_->gatherer.split()) return Track(scan, due_ns);
    if (progress_->gatherer.early() && progress_->state != TrackingState::kLost) ForgetFirstParts();
  }
  Estimate estimate;
  if (const std::optional<Scan> whole = progress_->gatherer.Add(scan)) {
    const Screened screened = Screen(whole->points);
    const Cloud& points = screened.repaired ? *screened.repaired : whole->points;
    estimate = Track({whole->stamp_ns, points, screened.begin_s, screened.end_s}, due_ns);
  } else {
    progress_->measured = false;
    estimate = Predict(due_ns);
  }
  // While no motion is known, the only pose that can be given is the last, at about its instant.
  if (progress_->first_part_ns) estimate.stamp_ns = *progress_->pose_stamp_ns + kInstantNs;
  estimate.warnings.push_back(progress_->gatherer.warning());
  return estimate;
}

// A part of a sweep makes a poor first map, so the method starts again with a whole one.
void Pipeline::ForgetFirstParts() {
  Start().IgnoreError();
  progress_->world.MoveFirstMapTo(progress_->T_map_sensor);
  *progress_ = {.world = progress_->world,
                .input = progress_->input,
                .pose_stamp_ns = progress_->pose_stamp_ns,
                .cleaner = progress_->cleaner,
                .gatherer = progress_->gatherer,
                .first_part_ns = progress_->sensor_stamp_ns};
}

// The motion between the first two sweeps is taken to have held since the part before them, unless
// their match is in doubt.
void Pipeline::PlaceFirstSweep(const SensorEstimate& second) {
  const int64_t part_ns = *std::exchange(progress_->first_part_ns, std::nullopt);
  if (std::ranges::count(second.warnings, WarningCode::kPoorMatch, &Warning::code) > 0) return;
  const double before_s = ToSeconds(*progress_->sensor_stamp_ns - part_ns);
  const double between_s = ToSeconds(second.stamp_ns - *progress_->sensor_stamp_ns);
  const double share = std::clamp(before_s / std::max(between_s, 1e-3), 0.0, 3.0);
  progress_->world.MoveFirstMapTo(ExpSe3(share * LogSe3(second.T_map_sensor)));
}

Estimate Pipeline::Track(const Sweep& sweep, int64_t due_ns) {
  std::optional<Warning> blind = Shortage(sweep.points);
  if (!blind) blind = progress_->cover.Review(sweep.points);
  progress_->measured = !blind;
  Estimate estimate;
  if (progress_->measured) {
    estimate = Measure(sweep);
    // Merged sweeps have no single viewpoint for these checks to follow.
    if (!context_.merged) {
      progress_->sweep_checks.Review(sweep, progress_->T_map_sensor,
                                     estimate.state == TrackingState::kTracking);
    }
  } else {
    estimate = Predict(due_ns);
    estimate.warnings.push_back(*std::move(blind));
  }
  progress_->supervisor.Review(sweep.stamp_ns, estimate);
  progress_->judge.Explain(estimate.warnings);
  return estimate;
}

Estimate Pipeline::Measure(const Sweep& sweep) {
  SensorEstimate sensor = method_->Process(sweep);
  if (!IsFinite(sensor)) {
    // Start over from the last good pose, so that no NaN reaches the user or the map.
    Start().IgnoreError();
    progress_->world.MoveMapTo(progress_->T_map_sensor);
    progress_->measured = false;
    sensor = {.stamp_ns = sweep.stamp_ns, .state = TrackingState::kLost};
  }
  if (!progress_->sensor_stamp_ns && sensor.state == TrackingState::kTracking) {
    sensor.state = TrackingState::kInitializing;
  }
  progress_->judge.Weigh(sensor);
  progress_->measured = progress_->measured && !sensor.predicted;
  if (sensor.relocalized) progress_->supervisor.Recover();
  if (progress_->first_part_ns && progress_->sensor_stamp_ns) PlaceFirstSweep(sensor);
  progress_->world.Level(sensor);
  progress_->sensor_stamp_ns = sensor.stamp_ns;
  progress_->T_map_sensor = sensor.T_map_sensor;
  progress_->twist = sensor.twist;
  if (sensor.match && !sensor.predicted) progress_->inlier_ratio = sensor.match->inlier_ratio;
  return progress_->world.ToWorld(std::move(sensor));
}

Estimate Pipeline::Predict(int64_t stamp_ns) const {
  std::optional<SensorEstimate> sensor =
      progress_->sensor_stamp_ns ? method_->Predict(stamp_ns) : std::nullopt;
  if (!sensor || !IsFinite(*sensor)) {
    const double ahead_s = ToSeconds(stamp_ns - progress_->sensor_stamp_ns.value_or(stamp_ns));
    const Vector6d step =
        progress_->twist.value_or(Vector6d::Zero()) * std::min(ahead_s, kMaxCoastS);
    sensor = {stamp_ns, progress_->T_map_sensor * ExpSe3(step), progress_->twist};
  }
  sensor->state = progress_->state;
  Estimate estimate = progress_->world.ToWorld(*std::move(sensor));
  estimate.predicted = true;
  return estimate;
}

Estimate Pipeline::PredictAt(int64_t stamp_ns) const {
  Estimate estimate = Predict(progress_->input.timeline().ToSteady(stamp_ns));
  estimate.stamp_ns = stamp_ns;
  ReportRig(method_->rig_findings(), config_, estimate);
  return estimate;
}

std::optional<Estimate> Pipeline::PredictAtImu() const {
  if (!progress_->sensor_stamp_ns || progress_->input.imu_stamp_ns() <= progress_->pose_stamp_ns ||
      ToSeconds(*progress_->input.imu_stamp_ns() - *progress_->sensor_stamp_ns) > kMaxCoastS) {
    return std::nullopt;
  }
  Estimate estimate = Predict(*progress_->input.imu_stamp_ns());
  estimate.stamp_ns = progress_->input.timeline().ToLidarClock(estimate.stamp_ns);
  return estimate;
}

void Pipeline::Reset(const Pose& T_world_body) {
  Start().IgnoreError();  // The options passed when the pipeline was made.
  retired_.clear();
  *progress_ = {WorldFrame(config_.T_body_sensor, T_world_body)};
}

MapCloud Pipeline::Snapshot() const { return progress_->world.ToWorld(method_->Snapshot()); }

MapCloud Pipeline::TakeRetired() { return progress_->world.ToWorld(std::exchange(retired_, {})); }

MapSize Pipeline::map_size() const { return {method_->map_cells(), method_->map_bytes()}; }

Cloud Pipeline::DeskewedScan() const {
  return progress_->measured ? progress_->world.ToBody(method_->DeskewedScan()) : Cloud();
}

std::string Pipeline::Save() const {
  std::string bytes = BeginCheckpoint(config_.method);
  bytes.reserve(method_->map_bytes() + (1 << 20));
  Archive archive(&bytes);
  Store(archive);
  SealCheckpoint(bytes);
  return bytes;
}

void Pipeline::Store(Archive& archive) const {
  archive(*progress_);
  method_->Transfer(archive);
}

absl::Status Pipeline::Load(Archive& archive) {
  archive(*progress_);
  method_->Transfer(archive);
  return archive.Finish();
}

absl::Status Pipeline::Load(std::string_view state) {
  Archive archive(state);
  return Load(archive);
}

}  // namespace wayfix
