#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <deque>
#include <optional>

#include "core/base/health.h"
#include "core/scan/imu.h"

namespace wayfix {

class Archive;

// Statistics of the readings over a stretch of time.
struct ImuSummary {
  double mean_accel_norm = 0;
  double peak_gyro_norm = 0;
  // Squared noise densities, from how far each sample lies off the line through its neighbours.
  // They include vibration, which no data sheet does.
  double gyro_noise = 0;
  double accel_noise = 0;
  bool constant = false;
};

// Recent IMU samples, in the sensor's axes.
class ImuLog {
 public:
  void Add(const ImuSample& sample);
  // Keeps what is needed from `stamp_ns` on.
  void Forget(int64_t stamp_ns);

  // Replaces each sample by change(sample), which must keep their order.
  template <class Change>
  void Rewrite(Change change) {
    for (ImuSample& sample : samples_) sample = change(sample);
  }

  bool heard() const { return heard_; }
  // Whether Check has found that a navigation unit takes gravity out of the accelerations.
  bool lacks_gravity() const { return lacks_gravity_; }
  // Whether the readings just before this instant are those of a sensor at rest, or of one that
  // moves steadily.
  bool SeemsAtRest(int64_t stamp_ns) const;
  // What keeps the samples from `from_ns` to `to_ns` from being used, if anything. Call once a
  // scan.
  std::optional<Warning> Check(int64_t from_ns, int64_t to_ns);
  bool Covers(int64_t from_ns, int64_t to_ns) const;
  ImuSummary Summarize(int64_t from_ns, int64_t to_ns) const;

  // Calls step(mean gyro, mean accel, seconds) for each piece between samples, in order. Readings
  // are linear between samples and constant beyond the ends. The log must not be empty.
  template <class Step>
  void Walk(int64_t from_ns, int64_t to_ns, Step step) const {
    for (size_t next = FirstAfter(from_ns); from_ns < to_ns; ++next) {
      const int64_t until_ns =
          next < samples_.size() ? std::min(samples_[next].stamp_ns, to_ns) : to_ns;
      const ImuSample middle = Between(next, from_ns + (until_ns - from_ns) / 2);
      step(middle.gyro, middle.accel, static_cast<double>(until_ns - from_ns) * 1e-9);
      from_ns = until_ns;
    }
  }
  ImuSample At(int64_t stamp_ns) const { return Between(FirstAfter(stamp_ns), stamp_ns); }

  void Transfer(Archive& archive);
  // The rest of the state, which the first version of a checkpoint lacks.
  void TransferFindings(Archive& archive);

 private:
  size_t FirstAfter(int64_t stamp_ns) const;
  ImuSample Between(size_t next, int64_t stamp_ns) const;
  std::optional<Warning> CheckClock(int64_t to_ns);

  std::deque<ImuSample> samples_;
  bool heard_ = false;
  bool fresh_ = false;  // Samples have come since the last check.
  bool lacks_gravity_ = false;
};

}  // namespace wayfix
