#include "core/odometry/lidar_rig.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "core/base/status.h"
#include "core/base/stopwatch.h"
#include "core/base/time.h"
#include "core/base/unicode.h"
#include "core/odometry/checkpoint.h"
#include "core/odometry/input_checks.h"
#include "core/odometry/lidars/lidar_intake.h"
#include "core/odometry/mounting_check.h"

namespace wayfix {
namespace {

// Nothing moves in this time, yet stamps this far apart still differ as float64 seconds.
constexpr int64_t kInstantNs = 10'000;

// A checkpoint of another number of LiDARs is refused as one of another method is.
std::string CheckpointName(const OdometryConfig& config) {
  return absl::StrCat(config.method, " with ", config.lidars.size(), " LiDARs");
}

bool Has(const std::vector<Warning>& warnings, WarningCode code) {
  return std::ranges::count(warnings, code, &Warning::code) > 0;
}

// Whether a sweep's warning is repeated for the predictions after it. A step is told once, and the
// pipeline tells of the calibration itself.
bool Lasts(const Warning& warning) {
  return warning.code != WarningCode::kClockStep && warning.code != WarningCode::kImuCalibrated;
}

}  // namespace

struct LidarRig::State {
  struct Lidar {
    LidarIntake intake;
    bool reported_out = false;

    void Transfer(Archive& archive) { archive(intake, reported_out); }
  };

  explicit State(const OdometryConfig& config)
      : lidars(config.lidars.size()),
        mountings(MergedConfig(config)),
        merger(config.lidars.size()) {}
  void Transfer(Archive& archive);

  std::vector<Lidar> lidars;
  MountingCheck mountings;
  SweepMerger merger;
  std::optional<int64_t> pose_stamp_ns;  // Of the last estimate.
  bool tracked = false;                  // That estimate came from a merged sweep.
  // The first stamp that was refused since the last such sweep. The clock may have stepped there.
  std::optional<int64_t> refused_ns;
  // Of the last such sweep: how long before its end its pose held, and what still holds of it.
  int64_t lag_ns = 0;
  std::vector<Warning> warnings;
  bool imu_fused = false;
  std::optional<double> elevation_offset_deg;
};

void LidarRig::State::Transfer(Archive& archive) {
  archive.BeginState("LiDAR rig", /*newest_version=*/1);
  for (Lidar& lidar : lidars) archive(lidar);
  auto count = static_cast<uint8_t>(warnings.size());
  archive(mountings, merger, pose_stamp_ns, tracked, refused_ns, lag_ns, imu_fused,
          elevation_offset_deg, count);
  warnings.resize(count);
  for (Warning& warning : warnings) archive(warning.code, warning.message);
  archive.Require(IsValidStamp(pose_stamp_ns.value_or(0)) && IsValidStamp(refused_ns.value_or(0)) &&
                      IsValidStamp(lag_ns),
                  "stamp");
}

OdometryConfig MergedConfig(const OdometryConfig& config) {
  OdometryConfig merged = config;
  merged.T_body_sensor = SensorMounting(config);
  merged.T_body_imu = config.T_body_imu.value_or(Pose::Identity());

  return merged;
}

std::string Quoted(const LidarConfig& lidar) { return "'" + DisplayName(lidar.name) + "'"; }

LidarRig::LidarRig(OdometryConfig config, std::unique_ptr<Pipeline> pipeline)
    : config_(std::move(config)),
      pipeline_(std::move(pipeline)),
      state_(std::make_unique<State>(config_)) {}

LidarRig::~LidarRig() = default;

absl::Status LidarRig::Admit(const Scan& scan) {
  WAYFIX_RETURN_IF_ERROR(CheckLidarIndex(scan, config_.lidars.size()));
  WAYFIX_RETURN_IF_ERROR(CheckScan(scan));
  LidarIntake& intake = state_->lidars[scan.lidar].intake;
  const absl::Status status = intake.Admit(scan);
  if (status.ok()) return status;
  if (!state_->refused_ns) state_->refused_ns = intake.SweepStamp(scan.stamp_ns);
  return {status.code(),
          absl::StrCat("LiDAR ", Quoted(config_.lidars[scan.lidar]), ": ", status.message())};
}

absl::StatusOr<Estimate> LidarRig::Process(const Scan& scan) {
  WAYFIX_RETURN_IF_ERROR(Admit(scan));
  Stopwatch stopwatch;
  LidarIntake& intake = state_->lidars[scan.lidar].intake;
  std::vector<Warning> findings;
  SweepMerger::Part part = intake.Prepare(scan, config_, findings);
  const size_t valid_points = part.scan.points.size();
  state_->mountings.Review(part.scan, Has(state_->warnings, WarningCode::kPoorMatch));
  if (state_->mountings.Objection(scan.lidar)) part.scan.points = {};
  SweepMerger::Output merged = state_->merger.Add(std::move(part), intake.period_ns());
  // The pipeline measures a step of the clock from the first stamp after it.
  if (merged.went_back && state_->refused_ns) {
    merged.sweeps.insert(merged.sweeps.begin(), Scan{*state_->refused_ns});
  }
  const double prepare_s = stopwatch.Lap();

  std::optional<Estimate> tracked = Track(merged.sweeps);
  state_->tracked = tracked.has_value();
  Estimate estimate = tracked ? *std::move(tracked) : Predict();
  if (state_->pose_stamp_ns && !Has(estimate.warnings, WarningCode::kClockStep)) {
    estimate.stamp_ns = std::max(estimate.stamp_ns, Shifted(*state_->pose_stamp_ns, kInstantNs));
  }
  state_->pose_stamp_ns = estimate.stamp_ns;

  estimate.valid_points = valid_points;
  estimate.dropped_points = scan.points.size() - valid_points;
  estimate.times.prepare_s += prepare_s;
  for (const Warning& finding : findings) {
    if (Has(estimate.warnings, finding.code)) continue;
    estimate.warnings.push_back(
        {finding.code,
         absl::StrCat("LiDAR ", Quoted(config_.lidars[scan.lidar]), ": ", finding.message)});
  }
  if (!intake.unit_is_sure() && estimate.state == TrackingState::kTracking) {
    estimate.state = TrackingState::kDegraded;
  }
  ReportHealth(estimate);
  return estimate;
}

// The estimate of the last sweep, with the uncertainty and the clock steps of those before it.
std::optional<Estimate> LidarRig::Track(const std::vector<Scan>& sweeps) {
  pipeline_->SetOutage(state_->merger.HasOutage());
  std::optional<Estimate> last;
  for (const Scan& sweep : sweeps) {
    // The pipeline refuses the first stamp after a step back.
    absl::StatusOr<Estimate> estimate = pipeline_->Process(sweep);
    if (!estimate.ok()) continue;
    // Merged sweeps vary in length. Gaps are told for each LiDAR.
    std::erase_if(estimate->warnings,
                  [](const Warning& w) { return w.code == WarningCode::kScanGap; });
    if (last) {
      if (last->covariance && estimate->covariance) *estimate->covariance += *last->covariance;
      std::ranges::copy_if(last->warnings, std::back_inserter(estimate->warnings),
                           [](const Warning& w) { return w.code == WarningCode::kClockStep; });
    }
    last = *std::move(estimate);
  }
  if (!last) return last;
  state_->refused_ns.reset();
  const int64_t lag_ns = Shifted(state_->merger.cut_ns().value_or(last->stamp_ns), -last->stamp_ns);
  state_->lag_ns = std::clamp<int64_t>(lag_ns, 0, kJumpNs);
  state_->warnings.clear();
  std::ranges::copy_if(last->warnings, std::back_inserter(state_->warnings), Lasts);
  state_->imu_fused = last->imu_fused;
  state_->elevation_offset_deg = last->elevation_offset_deg;
  return last;
}

// The pose is as recent as it can be without passing the next sweep's.
Estimate LidarRig::Predict() const {
  constexpr int64_t kMarginNs = 100 * kInstantNs;
  int64_t stamp_ns = Shifted(state_->merger.Covered(), -state_->lag_ns - kMarginNs);
  if (state_->pose_stamp_ns) {
    // After a jump of the stamps, only the pipeline can tell how much time has passed.
    const int64_t next_ns = Shifted(*state_->pose_stamp_ns, kInstantNs);
    const bool jumped = !state_->merger.cut_ns() || stamp_ns > Shifted(next_ns, kJumpNs);
    stamp_ns = jumped ? next_ns : std::max(stamp_ns, next_ns);
  }
  Estimate estimate = pipeline_->PredictAt(stamp_ns);
  estimate.warnings.insert(estimate.warnings.begin(), state_->warnings.begin(),
                           state_->warnings.end());
  estimate.imu_fused = state_->imu_fused;
  estimate.elevation_offset_deg = state_->elevation_offset_deg;
  return estimate;
}

void LidarRig::ReportHealth(Estimate& estimate) {
  for (size_t i = 0; i < config_.lidars.size(); ++i) {
    State::Lidar& lidar = state_->lidars[i];
    const SweepMerger::Status status = state_->merger.status(i);
    const auto warn = [&](WarningCode code, const std::string& text) {
      estimate.warnings.push_back(
          {code, absl::StrCat("LiDAR ", Quoted(config_.lidars[i]), " ", text)});
    };
    const std::optional<std::string> objection = state_->mountings.Objection(i);
    const bool out = status.silent || status.skew_s || objection;
    if (objection) {
      warn(WarningCode::kLidarDisagrees,
           absl::StrCat("is left out, as it sees another motion than ", Quoted(config_.lidars[0]),
                        ": ", *objection, "; check the mountings and clocks of both"));
    } else if (status.skew_s) {
      warn(WarningCode::kLidarDisagrees,
           absl::StrFormat("is left out: its stamps are %.1f s %s the others'; put all LiDARs on "
                           "one clock",
                           std::abs(*status.skew_s), *status.skew_s > 0 ? "ahead of" : "behind"));
    } else if (status.silent) {
      warn(WarningCode::kLidarSilent,
           absl::StrFormat("has given no points for %.1f s; going on without it", status.silent_s));
    } else if (lidar.reported_out) {
      warn(WarningCode::kLidarReturned, "is in use again");
    }
    lidar.reported_out = out;
    estimate.lidars.push_back({status.heard && !out, status.silent_s});
  }
}

std::optional<Estimate> LidarRig::PredictAtImu() const {
  std::optional<Estimate> estimate = pipeline_->PredictAtImu();
  return estimate && estimate->stamp_ns > state_->pose_stamp_ns ? estimate : std::nullopt;
}

void LidarRig::Reset(const Pose& T_world_body) {
  pipeline_->Reset(T_world_body);
  state_ = std::make_unique<State>(config_);
}

Cloud LidarRig::DeskewedScan() const {
  return state_->tracked ? pipeline_->DeskewedScan() : Cloud();
}

std::string LidarRig::Save() const {
  std::string bytes = BeginCheckpoint(CheckpointName(config_));
  bytes.reserve(map_size().bytes + (2 << 20));
  Archive archive(&bytes);
  archive(*state_);
  pipeline_->Store(archive);
  SealCheckpoint(bytes);
  return bytes;
}

absl::Status LidarRig::Load(std::string_view checkpoint) {
  WAYFIX_ASSIGN_OR_RETURN(Archive archive, CheckpointReader(checkpoint, CheckpointName(config_)));
  archive(*state_);
  return pipeline_->Load(archive);
}

}  // namespace wayfix
