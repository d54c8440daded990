#pragma once

#include <deque>
#include <optional>

#include "core/base/health.h"
#include "core/scan/wheels.h"

namespace wayfix {

// Recent wheel samples.
class WheelLog {
 public:
  // A sample that goes back in time replaces those that it overtakes: their clock was wrong.
  void Add(const WheelSample& sample);
  // Keeps what is needed from `stamp_ns` on.
  void Forget(int64_t stamp_ns);

  bool heard() const { return heard_; }
  // What keeps the samples from `from_ns` to `to_ns` from being used, if anything. Call once a
  // scan.
  std::optional<Warning> Check(int64_t from_ns, int64_t to_ns);
  // The mean readings over a stretch that passed Check, or those at an instant.
  WheelSample Mean(int64_t from_ns, int64_t to_ns) const;

  // For how long the speed has not changed at all.
  double constant_s() const;
  // The longest that it has stayed at one value other than zero, and then changed. That is long
  // for a coarse encoder.
  double longest_constant_s() const { return longest_constant_s_; }

  void Transfer(Archive& archive);

 private:
  bool Covers(int64_t from_ns, int64_t to_ns) const;
  WheelSample At(int64_t stamp_ns) const;

  std::deque<WheelSample> samples_;
  bool heard_ = false;
  std::optional<int64_t> fresh_ns_;  // The newest stamp, if any has come since the last check.
  std::optional<double> skew_s_;     // As of the last check that had fresh samples.
  int64_t changed_ns_ = 0;
  double longest_constant_s_ = 0;
};

}  // namespace wayfix
