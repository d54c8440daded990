#include "core/adaptive/motion/standstill.h"

#include <algorithm>
#include <cmath>

#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr double kLeastRestS = 1;
constexpr uint32_t kLeastRestSweeps = 3;
// A MEMS IMU at rest stays well within these over the two seconds that `felt_` remembers.
constexpr double kFeltSpeed = 0.025;  // m/s
constexpr double kFeltTurn = 0.004;   // rad
constexpr double kMemoryS = 2;
// A sensor that leaves this circle slowly is creeping, which the IMU cannot rule out.
constexpr double kRestRadiusM = 0.05;
// If the sensor was in fact moving steadily all along, only the scans can tell.
constexpr double kLongestHoldS = 30;

}  // namespace

void Standstill::Listen(const ImuLog* log, int64_t end_ns) {
  const std::optional<int64_t> from_ns = std::exchange(stamp_ns_, end_ns);
  step_s_ = ToSeconds(end_ns - from_ns.value_or(end_ns));
  if (log == nullptr || step_s_ <= 0 || held_s_ > kLongestHoldS) T_map_rest_.reset();
  if (!T_map_rest_) return;

  Vector6d sum = Vector6d::Zero();
  log->Walk(*from_ns, end_ns,
            [&](const Eigen::Vector3d& gyro, const Eigen::Vector3d& accel, double seconds) {
              sum.head<3>() += accel * seconds;
              sum.tail<3>() += gyro * seconds;
            });
  const Vector6d excess = sum - rest_reading_ * step_s_;
  if (rest_s_ > 0) felt_ = felt_ * std::exp(-step_s_ / kMemoryS) + excess;
  rest_s_ += step_s_;
  rest_reading_ += excess / std::max(std::min(rest_s_, 10 * kMemoryS), step_s_);
  if (felt_.head<3>().norm() > kFeltSpeed || felt_.tail<3>().norm() > kFeltTurn)
    T_map_rest_.reset();
}

std::optional<Pose> Standstill::pose() const {
  return rest_s_ >= kLeastRestS && rest_sweeps_ >= kLeastRestSweeps ? T_map_rest_ : std::nullopt;
}

bool Standstill::Contradicts(const Pose& T_map_sensor, double range_m) const {
  const Vector6d step = CorrectionBetween(T_map_last_, T_map_sensor);
  const Vector6d away = CorrectionBetween(*T_map_rest_, T_map_sensor);
  constexpr double kScanNoiseM = 0.015;
  return (step.head<3>().norm() > 2.5 * kFeltSpeed * step_s_ &&
          away.head<3>().norm() > kScanNoiseM) ||
         away.tail<3>().norm() > 2 * kFeltTurn + kScanNoiseM / range_m;
}

void Standstill::Update(const Pose& T_map_sensor, bool held, bool sure) {
  T_map_last_ = T_map_sensor;
  held_s_ = held ? held_s_ + step_s_ : 0;
  if (held) return;
  const bool stays = T_map_rest_ && (sure || pose()) &&
                     (T_map_sensor.translation() - T_map_rest_->translation()).norm() <
                         (pose() ? kRestRadiusM : kRestRadiusM / 3);
  rest_sweeps_ = stays ? std::min(rest_sweeps_ + 1, kLeastRestSweeps) : 0;
  if (stays) return;
  T_map_rest_ = T_map_sensor;
  rest_s_ = 0;
  rest_reading_ = felt_ = Vector6d::Zero();
}

void Standstill::Transfer(Archive& archive) {
  archive(T_map_rest_, T_map_last_, stamp_ns_, rest_s_, rest_sweeps_, held_s_, rest_reading_,
          felt_);
  archive.Require(IsValidStamp(stamp_ns_.value_or(0)), "stamp");
}

}  // namespace wayfix
