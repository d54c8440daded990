#pragma once

#include <cstdint>
#include <optional>

#include "core/base/health.h"

namespace wayfix {

class Archive;

// Gives back their instants to IMU samples that a driver stamped on arrival, several at a time. The
// IMU is taken to sample evenly, and the last sample of a burst to be fresh. No sample is held
// back.
class ImuSpacing {
 public:
  // Goes on after a sample at `stamp_ns`, if there was one.
  explicit ImuSpacing(std::optional<int64_t> stamp_ns = std::nullopt)
      : last_ns_(stamp_ns), placed_ns_(stamp_ns.value_or(0)), burst_before_ns_(placed_ns_) {}

  // Takes stamps that never go back, and returns ones that rise. Stamps that already rise, and are
  // not in bursts, stay as they are.
  int64_t Place(int64_t stamp_ns);
  // Of the newest sample.
  std::optional<int64_t> placed_ns() const {
    return last_ns_ ? std::optional(placed_ns_) : std::nullopt;
  }
  std::optional<Warning> warning() const;

  void Transfer(Archive& archive);

 private:
  void EndBurst();

  std::optional<int64_t> last_ns_;
  int64_t placed_ns_;
  // A sample that is stamped well after the one before it begins a burst, if only one of its own.
  int64_t burst_before_ns_;  // Where the burst before the current one ended.
  double burst_samples_ = 0;
  bool begun_ = false;  // The first burst has ended.
  // Sums over the recent bursts, which fade.
  double bursts_ = 0, samples_ = 0, seconds_ = 0;
  bool active_ = false;
};

}  // namespace wayfix
