#include "server/sessions/input_processor.h"

#include "absl/strings/str_cat.h"
#include "core/base/status.h"
#include "core/base/stopwatch.h"
#include "proto/codec/point_codec.h"
#include "proto/convert.h"
#include "proto/rig_convert.h"
#include "server/ingest/decode_scan.h"
#include "server/maps/messages.h"
#include "server/runtime/process.h"

namespace wayfix {
namespace {

absl::Status NotInSavedMap() {
  return absl::FailedPreconditionError("the session does not run in a saved map");
}

}  // namespace

v1::Warning MakeWarning(v1::WarningCode code, const std::string& message) {
  v1::Warning warning;
  warning.set_code(code);
  warning.set_message(message);
  return warning;
}

absl::StatusOr<Outputs> InputProcessor::Process(const Input& input) {
  Outputs outputs;
  if (const auto* scan = std::get_if<ScanInput>(&input.kind)) {
    const size_t lost_points = drive_map_.lost_points();
    outputs.result = ProcessScan(input.sequence, *scan);
    if (drive_map_.lost_points() > lost_points) {
      outputs.warnings.push_back(
          MakeWarning(v1::WARNING_CODE_NOT_DURABLE,
                      "the whole-drive map has a hole: the store has been away for too long"));
    }
  } else if (const auto* batch = std::get_if<v1::ImuBatch>(&input.kind)) {
    AddImu(*batch, outputs);
  } else if (const auto* others = std::get_if<v1::RigBatch>(&input.kind)) {
    const absl::Status taken = rig_->Add(*others, *odometry_, *summary_.mutable_totals());
    if (!taken.ok()) {
      outputs.warnings.push_back(
          MakeWarning(v1::WARNING_CODE_SAMPLES_REFUSED, std::string(taken.message())));
    }
  } else if (const auto* reset = std::get_if<v1::Reset>(&input.kind)) {
    WAYFIX_RETURN_IF_ERROR(Reset(reset->pose()));
  } else {
    summary_.set_state(v1::SESSION_STATE_FINISHED);
    CloseMap();
  }

  v1::SessionTotals& totals = *summary_.mutable_totals();
  if (const uint64_t missing = input.sequence - summary_.sequence() - 1; missing > 0) {
    totals.set_missing_inputs(totals.missing_inputs() + missing);
    metrics_->Count(Counter::kMissingInputs, missing);
    outputs.warnings.push_back(MakeWarning(
        v1::WARNING_CODE_INPUT_GAP, absl::StrCat("a gap: inputs ", summary_.sequence() + 1, " to ",
                                                 input.sequence - 1, " never came")));
  }
  totals.set_received_bytes(totals.received_bytes() + input.bytes);
  summary_.set_sequence(input.sequence);
  return outputs;
}

absl::Status InputProcessor::Reset(const v1::Pose& T_world_body) {
  WAYFIX_ASSIGN_OR_RETURN(const Pose pose, FromProto(T_world_body));
  drive_map_.EndSegment(odometry_->Snapshot());
  submaps_.EndSegment();
  summary_.set_resets(summary_.resets() + 1);
  odometry_->Reset(pose);
  if (localizer_) localizer_->Reset();
  rig_->Reset();
  parking_ = {};
  imu_backlog_ = 0;
  summary_.clear_estimate();
  NoteMapSize();
  return absl::OkStatus();
}

absl::Status InputProcessor::SetMapPose(const v1::Pose& T_map_body, bool on_ground) {
  if (!localizer_) return NotInSavedMap();
  WAYFIX_ASSIGN_OR_RETURN(const Pose pose, FromProto(T_map_body));
  on_ground ? localizer_->SetPoseOnGround(pose) : localizer_->SetPose(pose);
  return absl::OkStatus();
}

absl::Status InputProcessor::SearchMap() {
  if (!localizer_) return NotInSavedMap();
  localizer_->Search();
  return absl::OkStatus();
}

void InputProcessor::CloseMap() {
  drive_map_.Close(odometry_->Snapshot());
  drive_map_.known_surfaces().Reset();
  submaps_.Close();
  odometry_->Reset(Pose::Identity());
}

absl::StatusOr<MapView> InputProcessor::Map(uint32_t segment, bool working_map_only) const {
  if (!working_map_only) return drive_map_.View(segment, odometry_->Snapshot());
  if (segment != 0 && segment != summary_.resets() + 1) {
    return absl::InvalidArgumentError("only the newest segment has a working map");
  }
  if (drive_map_.closed()) return drive_map_.LastWorkingMap();
  return MapView{
      .last_sequence = -1, .points = drive_map_.Round(odometry_->Snapshot()), .sorted = true};
}

v1::ScanResult InputProcessor::ProcessScan(uint64_t sequence, const ScanInput& input) {
  v1::ScanResult result;
  result.set_sequence(sequence);
  result.set_scan_stamp_ns(input.stamp_ns);
  result.set_lidar(input.lidar);
  absl::StatusOr<Estimate> estimate;
  if (input.refusal) {
    *result.mutable_refusal() = *input.refusal;
  } else if (estimate = EstimatePose(input, result); !estimate.ok()) {
    result.mutable_refusal()->set_reason(absl::IsResourceExhausted(estimate.status())
                                             ? v1::REFUSAL_REASON_TOO_LARGE
                                             : v1::REFUSAL_REASON_INVALID);
    result.mutable_refusal()->set_message(std::string(estimate.status().message()));
  }
  // The search for a pose in a saved map needs whole scans.
  const bool may_park = estimate.ok() && (!localizer_ || result.estimate().localization().state() ==
                                                             v1::LOCALIZATION_STATE_LOCALIZED);
  result.set_parked(parking_.Update(may_park ? &*estimate : nullptr));
  summary_.set_parked(result.parked());

  v1::SessionTotals& totals = *summary_.mutable_totals();
  if (result.has_estimate()) {
    totals.set_scans(totals.scans() + 1);
    metrics_->Count(Counter::kScans);
  } else if (result.refusal().reason() == v1::REFUSAL_REASON_DROPPED) {
    totals.set_dropped_scans(totals.dropped_scans() + 1);
    metrics_->Count(Counter::kDroppedScans);
  } else {
    totals.set_refused_scans(totals.refused_scans() + 1);
    metrics_->Count(Counter::kRefusedScans);
  }
  return result;
}

void InputProcessor::Thin(const ScanInput& input, Scan& scan, v1::ScanResult& result) {
  const SampleInfo sample = ReadSampleInfo(input.chunks.front().points());
  scan.measured_points = sample.measured_points;
  if (sample.stride > 1) return;
  if (parking_.thins()) {
    ThinSample(kParkedStride, sample.outline_points, scan.points);
  } else if (ThinSample(input.thinning, sample.outline_points, scan.points) > 1) {
    result.set_thinning(input.thinning);
    summary_.mutable_totals()->set_thinned_scans(summary_.totals().thinned_scans() + 1);
    metrics_->Count(Counter::kThinnedScans);
  }
}

absl::StatusOr<Estimate> InputProcessor::EstimatePose(const ScanInput& input,
                                                      v1::ScanResult& result) {
  v1::Timing& timing = *result.mutable_timing();
  v1::SessionTotals& totals = *summary_.mutable_totals();
  Stopwatch stopwatch;
  WAYFIX_ASSIGN_OR_RETURN(Scan scan, DecodeScan(input, limits_, *metrics_));
  timing.set_decode_s(stopwatch.Lap());
  totals.set_points(totals.points() + scan.points.size());
  metrics_->Count(Counter::kPoints, scan.points.size());
  if (input.sampled()) Thin(input, scan, result);

  const double cpu_before_s = ThreadCpuSeconds();
  WAYFIX_ASSIGN_OR_RETURN(Estimate estimate, odometry_->Process(scan));
  *result.mutable_estimate() = ToProto(estimate);
  drive_map_.Add(odometry_->TakeRetired());
  if (submaps_.recording()) submaps_.Add(result.sequence(), estimate, odometry_->DeskewedScan());
  PlaceOnEarth(estimate, localizer_ ? std::optional(Localize(estimate, result)) : std::nullopt,
               result);
  timing.set_cpu_s(ThreadCpuSeconds() - cpu_before_s);
  timing.set_prepare_s(estimate.times.prepare_s);
  timing.set_register_s(estimate.times.register_s);
  timing.set_map_s(estimate.times.map_s);

  if (summary_.has_estimate()) {
    const Eigen::Vector3d previous = FromProto(summary_.estimate().pose().position());
    totals.set_distance_m(totals.distance_m() +
                          (estimate.T_world_body.translation() - previous).norm());
  }
  *summary_.mutable_estimate() = result.estimate();
  imu_backlog_ = 0;
  NoteMapSize();
  return estimate;
}

Localization InputProcessor::Localize(const Estimate& estimate, v1::ScanResult& result) {
  Stopwatch stopwatch;
  Localization found = localizer_->Update(estimate, [this] { return odometry_->DeskewedScan(); });
  *result.mutable_estimate()->mutable_localization() = ToProto(found);
  if (found.T_map_body) *summary_.mutable_last_map_pose() = ToProto(*found.T_map_body);
  if (found.state == LocalizationState::kLocalized && found.T_map_body) {
    drive_map_.known_surfaces().NoteLock(estimate.T_world_body, *found.T_map_body);
  }
  result.mutable_timing()->set_localize_s(stopwatch.Lap());
  return found;
}

void InputProcessor::PlaceOnEarth(const Estimate& estimate,
                                  const std::optional<Localization>& found,
                                  v1::ScanResult& result) {
  const EarthEstimate earth = rig_->Update(estimate, found, *summary_.mutable_totals());
  AddToProto(earth, *result.mutable_estimate());
  if (submaps_.recording()) submaps_.AddFixes(earth.for_mapping);
  const std::optional<RoughPosition>& rough = rig_->rough_position();
  if (rough && found && found->state != LocalizationState::kLocalized) {
    localizer_->SetRoughPosition(rough->position, rough->radius_m);
  }
}

void InputProcessor::AddImu(const v1::ImuBatch& batch, Outputs& outputs) {
  const v1::ImuConfig& config = summary_.config().imu();
  size_t taken = 0;
  absl::Status first_error;
  for (const v1::ImuSample& sample : batch.samples()) {
    if (imu_backlog_ >= limits_.max_imu_backlog) {
      first_error.Update(metrics_->Exceeded(Limit::kMaxImuBacklog, limits_.max_imu_backlog,
                                            "the number of samples since the last scan"));
      break;
    }
    const absl::Status status = odometry_->AddImu(FromProto(sample, config));
    first_error.Update(status);
    if (!status.ok()) continue;
    ++taken;
    ++imu_backlog_;
    if (!config.predict_poses()) continue;
    if (const std::optional<Estimate> prediction = odometry_->PredictAtImu()) {
      v1::Estimate& added = outputs.predictions.emplace_back(ToProto(*prediction));
      if (localizer_) *added.mutable_localization() = ToProto(localizer_->Predict(*prediction));
      if (const auto on_earth = rig_->Predict(*prediction))
        *added.mutable_earth() = ToProto(*on_earth);
    }
  }

  const size_t refused = batch.samples_size() - taken;
  v1::SessionTotals& totals = *summary_.mutable_totals();
  totals.set_imu_samples(totals.imu_samples() + taken);
  totals.set_refused_imu_samples(totals.refused_imu_samples() + refused);
  metrics_->Count(Counter::kImuSamples, taken);
  if (refused == 0) return;
  outputs.warnings.push_back(
      MakeWarning(v1::WARNING_CODE_IMU_REFUSED,
                  absl::StrCat(refused, " IMU sample(s) left out: ", first_error.message())));
}

void InputProcessor::NoteMapSize() {
  const MapSize size = odometry_->map_size();
  summary_.set_map_cells(size.cells);
  summary_.set_map_bytes(size.bytes);
}

}  // namespace wayfix
