#include "tests/core/earth/gnss_drive.h"

#include <algorithm>
#include <cstdio>

namespace wayfix {

SimulationConfig TownWithGnss(uint64_t seed, double duration_s) {
  SimulationConfig config = *SimulationPreset("town", seed);
  AddWheelsAndGnss(config);
  config.duration_s = duration_s;
  return config;
}

GnssDrive::GnssDrive(const SimulationConfig& config, double yaw_drift_rad_per_m)
    : simulator(*Simulator::Create(config)) {
  // Odometry's world knows nothing of north, and is not quite level.
  Pose T_world_body = MakePose(ExpSo3({0.02, -0.03, 2}), {0, 0, 0});
  Pose previous = simulator.T_world_sensor(simulator.ScanStamp(1));
  for (size_t i = 0; i < simulator.scan_count(); ++i) {
    const int64_t stamp_ns = simulator.ScanStamp(i + 1);
    const Pose truth = simulator.T_world_sensor(stamp_ns);
    const Pose step = std::exchange(previous, truth).inverse() * truth;
    T_world_body = T_world_body * step;
    T_world_body.rotate(ExpSo3({0, 0, yaw_drift_rad_per_m * step.translation().norm()}));
    estimates.push_back({.stamp_ns = stamp_ns,
                         .T_world_body = T_world_body,
                         .twist = 10 * LogSe3(step),
                         .state = TrackingState::kTracking,
                         .imu_fused = true});
    fixes.push_back(simulator.FixesBefore(i));
  }
}

void GnssDrive::ChangeFixes(double from_s, double to_s,
                            const std::function<bool(GnssFix&)>& change) {
  for (size_t i = ScanAt(from_s); i < std::min(ScanAt(to_s), fixes.size()); ++i) {
    for (GnssFix fix : std::exchange(fixes[i], {})) {
      if (change(fix)) fixes[i].push_back(fix);
    }
  }
}

void GnssDrive::MoveOdometry(double from_s, const Pose& motion) {
  for (size_t i = ScanAt(from_s); i < estimates.size(); ++i) {
    estimates[i].T_world_body = motion * estimates[i].T_world_body;
  }
}

EarthEstimate GnssDrive::Step(size_t scan, EarthTracker& tracker) const {
  for (const GnssFix& fix : fixes[scan]) tracker.AddFix(fix);
  return tracker.Update(estimates[scan]);
}

std::vector<EarthEstimate> GnssDrive::Track(const GnssConfig& config) const {
  EarthTracker tracker(config);
  std::vector<EarthEstimate> results;
  results.reserve(estimates.size());
  for (size_t i = 0; i < estimates.size(); ++i) results.push_back(Step(i, tracker));
  return results;
}

EarthErrors GnssDrive::Score(const std::vector<EarthEstimate>& results, double from_s) const {
  const Pose T_world_ecef = EnuFrame(simulator.config().origin).inverse();
  EarthErrors errors;
  for (size_t i = ScanAt(from_s); i < results.size(); ++i) {
    const std::optional<EarthPose>& pose = results[i].pose;
    if (!pose) continue;
    if (errors.poses++ == 0) errors.first_s = static_cast<double>(i) / 10;
    const Pose truth = simulator.T_world_sensor(simulator.ScanStamp(i + 1));
    const Eigen::Vector3d error = T_world_ecef * ToEcef(pose->position) - truth.translation();
    const double error_m = error.head<2>().norm(), sigmas = error_m / pose->sigma_horizontal_m;
    errors.rms_m += error_m * error_m;
    errors.rms_sigmas += sigmas * sigmas / 2;
    errors.max_m = std::max(errors.max_m, error_m);
    errors.max_sigmas = std::max(errors.max_sigmas, sigmas);
    errors.max_vertical_m = std::max(errors.max_vertical_m, std::abs(error.z()));
    if (!pose->heading) continue;
    const double true_deg = std::atan2(truth(0, 0), truth(1, 0)) * 180 / M_PI;
    const double off_deg = std::abs(std::remainder(pose->heading->degrees - true_deg, 360));
    errors.max_heading_deg = std::max(errors.max_heading_deg, off_deg);
    errors.max_heading_sigmas =
        std::max(errors.max_heading_sigmas, off_deg / pose->heading->sigma_deg);
  }
  errors.rms_m = std::sqrt(errors.rms_m / static_cast<double>(errors.poses));
  errors.rms_sigmas = std::sqrt(errors.rms_sigmas / static_cast<double>(errors.poses));
  std::printf(
      "%zu poses from %.1f s: RMS %.2f m, worst %.2f m, %.2f m in height, %.2f degrees; "
      "in sigmas: RMS %.2f, worst %.1f, heading %.1f\n",
      errors.poses, errors.first_s, errors.rms_m, errors.max_m, errors.max_vertical_m,
      errors.max_heading_deg, errors.rms_sigmas, errors.max_sigmas, errors.max_heading_sigmas);
  return errors;
}

Geodetic Shifted(const Geodetic& position, const Eigen::Vector3d& east_north_up) {
  return FromEcef(EnuFrame(position) * east_north_up);
}

std::string MessageOf(const EarthEstimate& result, WarningCode code) {
  const auto found = std::ranges::find(result.warnings, code, &Warning::code);
  return found == result.warnings.end() ? "" : found->message;
}

}  // namespace wayfix
