#include "client/cli/result_log.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "core/base/status.h"
#include "proto/convert.h"

namespace wayfix::cli {
namespace {

// Each clock step changes what the stamps in the pose file mean.
constexpr uint64_t kMostShownSteps = 10;

std::string KindOf(const v1::Warning& warning) {
  return PlainName(v1::WarningCode_Name(warning.code()), "WARNING_CODE_");
}

// By nearest rank. `sorted` is not empty.
double Percentile(const std::vector<double>& sorted, double percent) {
  const double rank = std::ceil(percent / 100 * static_cast<double>(sorted.size()));
  return sorted[static_cast<size_t>(rank) - 1];
}

}  // namespace

void PoseFileFlags::AddTo(const Command& command, bool with_geojson) {
  command.Required("--out FILE", &path, "Where to write the poses");
  std::vector<std::string> formats = {"tum", "kitti"};
  if (with_geojson) formats.emplace_back("geojson");
  command.Choice("--format FORMAT", &format, formats, "The format of that file");
}

absl::StatusOr<TrajectoryWriter> PoseFileFlags::Create() const {
  return TrajectoryWriter::Create(
      path, format == "kitti" ? TrajectoryFormat::kKitti : TrajectoryFormat::kTum);
}

void OutputFlags::AddTo(const Command& command) {
  poses.AddTo(command);
  command.Option("--results FILE", &results, "Write every result in full, one JSON object a line");
  command.Option("--report FILE", &report, "Write counts and times as JSON");
  command.Option("--geo-out FILE", &geo,
                 "Write latitude, longitude, altitude and heading as CSV, or the path as .geojson");
}

absl::Status OutputFlags::Check() const {
  WAYFIX_RETURN_IF_ERROR(CheckWritable(poses.path));
  if (!geo.empty()) {
    for (const std::string& other : {poses.path, results, report}) {
      if (std::filesystem::path(geo).lexically_normal() !=
          std::filesystem::path(other).lexically_normal())
        continue;
      return absl::InvalidArgumentError(geo + " is named for two outputs");
    }
    WAYFIX_RETURN_IF_ERROR(CheckWritable(geo));
  }
  if (!results.empty()) WAYFIX_RETURN_IF_ERROR(CheckWritable(results));
  return report.empty() ? absl::OkStatus() : CheckWritable(report);
}

absl::Status ResultLog::Open() {
  WAYFIX_ASSIGN_OR_RETURN(poses_, flags_.poses.Create());
  if (!flags_.results.empty()) results_.open(flags_.results);
  if (!flags_.geo.empty()) {
    WAYFIX_ASSIGN_OR_RETURN(geo_, GeoFile::Create(flags_.geo));
  }
  progress_.emplace("scans");
  return absl::OkStatus();
}

void ResultLog::Add(const v1::ScanResult& result) {
  const std::string where = absl::StrFormat("scan %d: ", ++scans_);
  if (results_.is_open()) results_ << ToJson(result) << '\n' << std::flush;
  for (const v1::Warning& warning : result.input_warnings()) {
    Warn(KindOf(warning), where + warning.message());
  }
  if (result.has_estimate()) {
    AddEstimate(result.estimate(), where);
    const v1::Timing& timing = result.timing();
    cpu_ms_.push_back(1e3 * timing.cpu_s());
    total_.set_cpu_s(total_.cpu_s() + timing.cpu_s());
    total_.set_latency_s(total_.latency_s() + timing.latency_s());
    total_.set_prepare_s(total_.prepare_s() + timing.prepare_s());
    total_.set_register_s(total_.register_s() + timing.register_s());
    total_.set_map_s(total_.map_s() + timing.map_s());
  } else if (result.refusal().reason() == v1::REFUSAL_REASON_DROPPED) {
    ++dropped_scans_;
    Warn("dropped", where + result.refusal().message());
  } else {
    Warn("refused", where + "refused: " + result.refusal().message());
  }
  progress_->Update(scans_, expected_scans_);
}

void ResultLog::AddEstimate(const v1::Estimate& estimate, const std::string& where) {
  ++states_[estimate.state()];
  for (const v1::Warning& warning : estimate.warnings()) {
    const bool is_step = warning.code() == v1::WARNING_CODE_CLOCK_STEP;
    Warn(KindOf(warning), where + warning.message(), is_step ? kMostShownSteps : 1);
  }
  if (estimate.state() == v1::TRACKING_STATE_LOST) {
    Warn("lost", where + "tracking is lost; do not trust the poses from here on");
  }
  if (estimate.has_elevation_offset_deg()) elevation_offset_deg_ = estimate.elevation_offset_deg();
  if (estimate.has_wheel_scale()) wheel_scale_ = estimate.wheel_scale();
  const v1::EarthPose* const on_earth = estimate.has_earth() ? &estimate.earth() : nullptr;
  if (on_earth != nullptr) ++poses_on_earth_;
  if (geo_) write_status_.Update(geo_->Write(estimate.stamp_ns(), on_earth));
  const Eigen::Vector3d position = FromProto(estimate.pose().position());
  distance_m_ += (position - position_.value_or(position)).norm();
  position_ = position;

  const v1::Localization& localization = estimate.localization();
  if (estimate.has_localization()) {
    if (localization.state() != v1::LOCALIZATION_STATE_LOCALIZED) {
      const std::string state = NameOf(localization.state());
      Warn(state, where + state + ": " + localization.message());
      unlocalized_ = localization.message();
    }
    if (!localization.has_map_pose()) return;
  }
  const absl::StatusOr<Pose> pose =
      FromProto(estimate.has_localization() ? localization.map_pose() : estimate.pose());
  if (!pose.ok()) return Warn("bad pose", where + std::string(pose.status().message()));
  write_status_.Update(poses_->Write(estimate.stamp_ns(), *pose));
  ++poses_written_;
}

void ResultLog::Warn(const std::string& kind, const std::string& message, uint64_t times) {
  if (++warnings_[kind] <= times) PrintWarning(message);
}

Figures ResultLog::Report() {
  Figures figures = {{"scans", scans_},
                     {"poses", poses_written_},
                     {"refused_scans", scans_ - cpu_ms_.size() - dropped_scans_},
                     {"dropped_scans", dropped_scans_},
                     {"degraded_scans", states_[v1::TRACKING_STATE_DEGRADED]},
                     {"lost_scans", states_[v1::TRACKING_STATE_LOST]},
                     {"distance_m", distance_m_},
                     {"elapsed_s", absl::ToDoubleSeconds(absl::Now() - start_)}};
  if (elevation_offset_deg_) figures.emplace_back("elevation_offset_deg", *elevation_offset_deg_);
  if (wheel_scale_) figures.emplace_back("wheel_scale", *wheel_scale_);
  if (poses_on_earth_ > 0) figures.emplace_back("poses_on_earth", poses_on_earth_);
  if (cpu_ms_.empty()) return figures;
  std::ranges::sort(cpu_ms_);
  const double to_mean_ms = 1e3 / static_cast<double>(cpu_ms_.size());
  figures.insert(figures.end(), {{"cpu_ms_per_scan", total_.cpu_s() * to_mean_ms},
                                 {"cpu_ms_median", Percentile(cpu_ms_, 50)},
                                 {"cpu_ms_p99", Percentile(cpu_ms_, 99)},
                                 {"latency_ms_per_scan", total_.latency_s() * to_mean_ms},
                                 {"prepare_ms_per_scan", total_.prepare_s() * to_mean_ms},
                                 {"register_ms_per_scan", total_.register_s() * to_mean_ms},
                                 {"map_ms_per_scan", total_.map_s() * to_mean_ms}});
  return figures;
}

absl::Status ResultLog::Finish(const Figures& more) {
  progress_.reset();
  write_status_.Update(poses_->Close());
  if (geo_) write_status_.Update(geo_->Close());
  if (!flags_.results.empty() && !results_.flush()) {
    write_status_.Update(absl::DataLossError("could not write all of " + flags_.results));
  }
  if (!flags_.report.empty()) {
    Figures figures = Report();
    figures.insert(figures.end(), more.begin(), more.end());
    write_status_.Update(WriteFile(flags_.report, ToJson(figures) + "\n"));
  }
  WAYFIX_RETURN_IF_ERROR(write_status_);

  for (const auto& [kind, count] : warnings_) {
    if (count > 1) PrintWarning(absl::StrFormat("%s: %d times in all", kind, count));
  }
  if (poses_written_ == 0) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "none of the %d scans got a pose%s", scans_,
        cpu_ms_.empty() ? "" : " in the map: the vehicle was not localized; " + unlocalized_));
  }
  PrintResult(
      absl::StrFormat("%d scans, %.1f m, in %.1f s (odometry %.2f ms a scan): %d poses in %s",
                      scans_, distance_m_, absl::ToDoubleSeconds(absl::Now() - start_),
                      1e3 * total_.cpu_s() / static_cast<double>(cpu_ms_.size()), poses_written_,
                      flags_.poses.path));
  if (geo_ && poses_on_earth_ > 0) {
    PrintResult(absl::StrFormat("%d positions on Earth in %s", poses_on_earth_, flags_.geo));
  } else if (geo_) {
    PrintWarning(flags_.geo +
                 " holds no positions: that takes usable GNSS fixes, or a saved map that was made "
                 "with them");
  }
  if (wheel_scale_) PrintResult(absl::StrFormat("Estimated wheel scale: %.4f", *wheel_scale_));
  if (elevation_offset_deg_) {
    PrintResult(
        absl::StrFormat("Estimated elevation offset: %.3f degrees", *elevation_offset_deg_));
  }
  return absl::OkStatus();
}

}  // namespace wayfix::cli
