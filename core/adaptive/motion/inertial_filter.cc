#include "core/adaptive/motion/inertial_filter.h"

#include <algorithm>
#include <cmath>

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/geometry/dense.h"

namespace wayfix {
namespace {

using Eigen::Matrix3d;
using Eigen::MatrixXd;
using Eigen::Vector3d;

// The index of each unknown in z. A sweep's white noise is modelled by its mean and its slope.
constexpr int kPosition = 0, kAttitude = 3, kVelocity = 6, kGyroBias = 9, kAccelBias = 12,
              kGravity = 15, kAccelMean = 18, kGyroMean = 21, kAccelSlope = 24, kGyroSlope = 27;

// Standard deviations that suit MEMS parts.
constexpr double kFirstGyroBias = 0.01;    // rad/s
constexpr double kFirstAccelBias = 0.1;    // m/s^2
constexpr double kFirstGravity = 2;        // m/s^2: the vehicle may be speeding up or turning.
constexpr double kGyroBiasWalk = 5e-5;     // rad/s per root second
constexpr double kAccelBiasWalk = 1e-3;    // m/s^2 per root second
constexpr double kLeastGyroNoise = 1e-4;   // rad/s per root hertz
constexpr double kLeastAccelNoise = 1e-3;  // m/s^2 per root hertz

// With 10, a rear LiDAR alone followed the traffic in a simulated street without houses.
constexpr double kMostGainInOutage = 3;

constexpr int64_t kLongestStepNs = 100'000'000;

double Square(double value) { return value * value; }

void AddVariance(MatrixXd& covariance, int at, double variance) {
  covariance.diagonal().segment<3>(at).array() += variance;
}

}  // namespace

Vector3d RoughUp(const MotionState& state, const ImuLog& log) {
  constexpr int64_t kWindowNs = 80'000'000;
  Vector3d mean = Vector3d::Zero();
  log.Walk(state.stamp_ns - kWindowNs, state.stamp_ns,
           [&](const Vector3d&, const Vector3d& accel, double seconds) {
             mean += accel * seconds / ToSeconds(kWindowNs);
           });
  return (state.T_map_sensor.linear() * mean - state.acceleration).normalized();
}

// The position and velocity of the IMU, with the attitude of the LiDAR.
struct InertialFilter::Body {
  int64_t stamp_ns;
  Matrix3d rotation;
  Vector3d position, velocity;
};

InertialFilter::Body InertialFilter::BodyNow() const {
  return {state_.stamp_ns, state_.T_map_sensor.linear(), state_.T_map_sensor * lever_, velocity_};
}

void InertialFilter::Start(const MotionState& state, const ImuLog& log) {
  const Matrix3d rotation = state.T_map_sensor.linear();
  state_ = state;
  velocity_ = state.velocity.head<3>() + state.velocity.tail<3>().cross(rotation * lever_);

  MatrixXd covariance = MatrixXd::Zero(kMotionStates, kMotionStates);
  covariance.topLeftCorner<6, 6>() = state.pose_covariance;
  AddVariance(covariance, kVelocity, Square(state.speed_sigma));
  if (calibrated_) {
    covariance.bottomRightCorner<9, 9>() = covariance_.bottomRightCorner<9, 9>();
  } else {
    gyro_bias_ = accel_bias_ = Vector3d::Zero();
    gravity_ =
        log.lacks_gravity() ? Vector3d::Zero() : Vector3d(-kStandardGravity * RoughUp(state, log));
    AddVariance(covariance, kGyroBias, Square(kFirstGyroBias));
    AddVariance(covariance, kAccelBias, Square(kFirstAccelBias));
    AddVariance(covariance, kGravity,
                Square(log.lacks_gravity() ? kFirstAccelBias : kFirstGravity));
  }
  covariance_ = covariance;
  calibrated_ = true;
}

void InertialFilter::Integrate(int64_t to_ns, const ImuLog& log, Body& body) const {
  const auto step = [&](const Vector3d& gyro, const Vector3d& accel, double seconds) {
    const Matrix3d half_turn = ExpSo3((gyro - gyro_bias_) * (seconds / 2));
    const Matrix3d middle = body.rotation * half_turn;
    const Vector3d gain = (middle * (accel - accel_bias_) + gravity_) * seconds;
    body.position += (body.velocity + gain / 2) * seconds;
    body.velocity += gain;
    body.rotation = middle * half_turn;
  };
  if (to_ns >= body.stamp_ns) {
    log.Walk(body.stamp_ns, to_ns, step);
  } else {  // Sweeps may overlap a little.
    const ImuSample middle = log.At(to_ns + (body.stamp_ns - to_ns) / 2);
    step(middle.gyro, middle.accel, ToSeconds(to_ns - body.stamp_ns));
  }
  body.stamp_ns = to_ns;
}

MotionState InertialFilter::SensorState(const Body& body, const ImuLog& log) const {
  const Vector3d turn_rate = body.rotation * (log.At(body.stamp_ns).gyro - gyro_bias_);
  const Vector3d arm = body.rotation * lever_;
  MotionState state{body.stamp_ns, MakePose(body.rotation, body.position - arm)};
  state.velocity << body.velocity - turn_rate.cross(arm), turn_rate;
  return state;
}

MotionState InertialFilter::StateAt(int64_t stamp_ns, const ImuLog& log) const {
  Body body = BodyNow();
  Integrate(stamp_ns, log, body);
  return SensorState(body, log);
}

void InertialFilter::Linearize(const Body& begin, const Body& end, const MatrixXd& covariance,
                               const ImuLog& log, Forecast& forecast) const {
  const double seconds = ToSeconds(end.stamp_ns - begin.stamp_ns);
  const Matrix3d rotation = (begin.rotation + end.rotation) / 2;
  const Vector3d force =
      seconds > 0 ? Vector3d((end.velocity - begin.velocity) / seconds - gravity_) : -gravity_;
  const Matrix3d identity = Matrix3d::Identity();

  MatrixXd& terms = forecast.to_terms = MatrixXd::Zero(kSplineSize, kSplineSize);
  const auto set = [&](int row, int column, const Matrix3d& block) {
    terms.block<3, 3>(row, column) = block;
  };
  set(0, kPosition, identity);
  set(3, kAttitude, identity);
  set(6, kVelocity, identity);
  set(9, kGyroBias, -rotation);
  set(9, kGyroMean, identity);
  set(9, kGyroSlope, -seconds / 2 * identity);
  set(12, kAttitude, -Hat(force));
  set(12, kAccelBias, -rotation);
  set(12, kGravity, identity);
  set(12, kAccelMean, identity);
  set(12, kAccelSlope, -seconds / 2 * identity);
  set(15, kGyroSlope, identity);
  for (const int jerk : {18, 24}) {
    set(jerk, kGyroBias, Hat(force) * rotation);
    set(jerk, kAccelSlope, identity);
  }

  forecast.to_end = MatrixXd::Identity(kMotionStates, kSplineSize);
  forecast.to_end.topRows(6) = Times(AsMatrix(SplineAt(seconds, seconds)), terms);
  forecast.to_end.middleRows(kVelocity, 3) =
      Times(AsMatrix(SplineAt(seconds, seconds, 1)), terms).topRows(3);
  // The path is the sensor's, which swings about the IMU.
  for (int row = 0; row < kSplineSize && !lever_.isZero(); row += 6) {
    terms.middleRows(row, 3) += Times(Hat(rotation * lever_), terms.middleRows(row + 3, 3));
  }

  MatrixXd& prior = forecast.prior = MatrixXd::Zero(kSplineSize, kSplineSize);
  prior.topLeftCorner(kMotionStates, kMotionStates) = covariance;
  if (seconds <= 0) return;
  const ImuSummary summary = log.Summarize(begin.stamp_ns, end.stamp_ns);
  const double gain = outage_ ? std::min(noise_gain_, kMostGainInOutage) : noise_gain_;
  const double gyro = gain * std::max(summary.gyro_noise, Square(kLeastGyroNoise));
  const double accel = gain * std::max(summary.accel_noise, Square(kLeastAccelNoise));
  AddVariance(prior, kGyroBias, Square(kGyroBiasWalk) * seconds);
  AddVariance(prior, kAccelBias, Square(kAccelBiasWalk) * seconds);
  // The map drifts, and gravity with it.
  AddVariance(prior, kPosition, Square(0.001) * seconds);
  AddVariance(prior, kAttitude, Square(3e-5) * seconds);
  AddVariance(prior, kGravity, Square(1e-3) * seconds);
  AddVariance(prior, kGyroMean, gyro / seconds);
  AddVariance(prior, kAccelMean, accel / seconds);
  AddVariance(prior, kGyroSlope, 12 * gyro / (seconds * Square(seconds)));
  AddVariance(prior, kAccelSlope, 12 * accel / (seconds * Square(seconds)));
}

Forecast InertialFilter::Predict(const SweepSpan& span, const ImuLog& log) const {
  constexpr int64_t kNegligibleNs = 2'000'000;
  Forecast forecast{.span = span, .path = {.duration_s = span.duration_s()}, .inertial = true};
  Body body = BodyNow();
  MatrixXd covariance = covariance_;
  while (span.begin_ns - body.stamp_ns > kNegligibleNs) {
    const Body before = body;
    Integrate(std::min(span.begin_ns, body.stamp_ns + kLongestStepNs), log, body);
    Linearize(before, body, covariance, log, forecast);
    covariance = Sandwich(forecast.to_end, forecast.prior);
  }
  Integrate(span.begin_ns, log, body);
  if (span.end_ns == span.begin_ns) {
    // Without point times, the instant at which a cloud holds is known to a millisecond or two.
    constexpr double kInstantSigmaS = 0.002;
    AddVariance(covariance, kPosition, Square(kInstantSigmaS) * body.velocity.squaredNorm());
  }

  const Body begin = body;
  for (int s = 0; s <= kSlices; ++s) {
    Integrate(span.begin_ns + (span.end_ns - span.begin_ns) * s / kSlices, log, body);
    forecast.path.poses[s] = MakePose(body.rotation, body.position - body.rotation * lever_);
  }
  Linearize(begin, body, covariance, log, forecast);
  forecast.path.covariance = Sandwich(forecast.to_terms, forecast.prior);
  forecast.rates = body.velocity;
  const SweepPoses& poses = forecast.path.poses;
  forecast.velocity =
      span.end_ns > span.begin_ns
          ? Vector6d(CorrectionBetween(poses.front(), poses.back()) / span.duration_s())
          : SensorState(body, log).velocity;
  return forecast;
}

void InertialFilter::Update(const Forecast& forecast, const PathEvidence& evidence, double reach_m,
                            const ImuLog& log) {
  const Posterior posterior = Condition(forecast, evidence, reach_m);
  const Pose& end = forecast.path.poses.back();
  const Pose at_imu =
      Orthonormalized(Corrected(MakePose(end.linear(), end * lever_), posterior.error.head<6>()));
  velocity_ = forecast.rates + posterior.error.segment<3>(kVelocity);
  gyro_bias_ += posterior.error.segment<3>(kGyroBias);
  accel_bias_ += posterior.error.segment<3>(kAccelBias);
  gravity_ += posterior.error.segment<3>(kGravity);
  covariance_ = posterior.covariance;
  state_ =
      SensorState({forecast.span.end_ns, at_imu.linear(), at_imu.translation(), velocity_}, log);
  state_.pose_covariance = posterior.pose_covariance;

  // With 3, real IMUs made the poses worse than none: their clocks and scales are not that exact.
  constexpr double kTolerableSurprise = 1;
  const double surprise = Surprise(forecast.path, evidence);
  noise_gain_ = std::clamp(
      noise_gain_ * std::pow(std::clamp(surprise / kTolerableSurprise, 0.3, 100.0), 0.2), 1.0, 1e4);
}

double InertialFilter::up_sigma() const {
  return std::sqrt(covariance_.diagonal().segment<3>(kGravity).maxCoeff()) / kStandardGravity;
}

void InertialFilter::Transfer(Archive& archive) {
  archive(state_, velocity_, gyro_bias_, accel_bias_, gravity_, covariance_, calibrated_,
          noise_gain_);
}

}  // namespace wayfix
