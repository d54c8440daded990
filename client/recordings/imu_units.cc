#include "client/recordings/imu_units.h"

#include <cmath>
#include <numbers>
#include <span>

#include "client/recordings/io/quantile.h"
#include "core/base/time.h"
#include "core/geometry/se3.h"

namespace wayfix {
namespace {

using Samples = std::span<const ImuSample>;

constexpr double kWindowS = 1;
// In rad/s, about 460 degrees a second. No platform with a LiDAR turns this fast for a whole
// window.
constexpr double kFastestTurn = 8;
// A tilt rate that no gyro's bias explains, in rad/s.
constexpr double kUnexplainedTilt = 0.12;
// Gyro noise, in rad/s, that only strong vibration explains.
constexpr double kLoudGyro = 0.05;

double MeanRate(Samples window) {
  double sum = 0;
  for (const ImuSample& sample : window) sum += sample.gyro.norm();
  return sum / window.size();
}

// How fast gravity seems to turn, in rad/s, once the gyro's readings times `scale` have taken the
// sensor's own turning out. With the right scale only changes of acceleration remain.
double GravityDrift(Samples window, double scale) {
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();
  Eigen::Vector3d early = Eigen::Vector3d::Zero();
  Eigen::Vector3d late = Eigen::Vector3d::Zero();
  for (size_t i = 1; i < window.size(); ++i) {
    rotation *=
        ExpSo3(window[i].gyro * scale * ToSeconds(window[i].stamp_ns - window[i - 1].stamp_ns));
    (2 * i < window.size() ? early : late) += rotation * window[i].accel;
  }
  return std::atan2(early.cross(late).norm(), early.dot(late)) / (kWindowS / 2);
}

// Estimates noise as the typical size of a second difference, to which smooth motion adds little.
template <class Reading>
double Jitter(Samples samples, Reading reading) {
  std::vector<double> sizes = {0};
  for (size_t i = 2; i < samples.size(); ++i) {
    const double size =
        (samples[i].*reading - 2 * samples[i - 1].*reading + samples[i - 2].*reading).norm();
    if (std::isfinite(size)) sizes.push_back(size / std::sqrt(18.0));
  }
  return Median(sizes);
}

// Whether the readings hold a steady pull of about this size. Those of an IMU that takes gravity
// out may be as large, but shaking averages out and speeding up does not last.
bool FeelsPull(Samples samples, double size) {
  constexpr double kMeanOverS = 0.1;  // Too short for the pull to turn away.
  size_t windows = 0;
  size_t pulled = 0;
  for (size_t start = 0, end = 0; start < samples.size(); start = end) {
    Eigen::Vector3d sum = Eigen::Vector3d::Zero();
    for (; end < samples.size() &&
           ToSeconds(samples[end].stamp_ns - samples[start].stamp_ns) < kMeanOverS;
         ++end) {
      sum += samples[end].accel;
    }
    const double share = sum.norm() / static_cast<double>(end - start) / size;
    ++windows;
    pulled += share > 0.7 && share < 1.4 ? 1 : 0;
  }
  return 4 * pulled > 3 * windows;
}

}  // namespace

bool AccelIsInG(const std::vector<ImuSample>& samples) { return FeelsPull(samples, 1); }

// The readings are taken for deg/s if, read as rad/s, they show any of: an impossible rate of turn,
// far more noise than the accelerometer has, or tilting that the accelerometer does not measure.
bool GyroIsInDegrees(const std::vector<ImuSample>& samples) {
  const double gyro_jitter = Jitter(samples, &ImuSample::gyro);
  if (gyro_jitter > kLoudGyro && gyro_jitter > Jitter(samples, &ImuSample::accel)) return true;

  double drift_as_radians = 0;
  double drift_as_degrees = 0;
  size_t windows = 0;
  for (size_t start = 0, end = 0; end < samples.size(); ++end) {
    if (ToSeconds(samples[end].stamp_ns - samples[start].stamp_ns) < kWindowS) continue;
    const Samples window(&samples[start], end - start);
    start = end;
    if (window.size() < 8) continue;
    if (MeanRate(window) > kFastestTurn) return true;
    drift_as_radians += GravityDrift(window, 1);
    drift_as_degrees += GravityDrift(window, std::numbers::pi / 180);
    ++windows;
  }
  if (windows == 0) return samples.size() > 2 && MeanRate(samples) > 2 * kFastestTurn;
  return FeelsPull(samples, kStandardGravity) && drift_as_radians > kUnexplainedTilt * windows &&
         drift_as_radians > 3 * drift_as_degrees;
}

}  // namespace wayfix
