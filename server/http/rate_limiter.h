#pragma once

#include <algorithm>
#include <chrono>
#include <string>
#include <unordered_map>

namespace wayfix {

// A token bucket for each client, which holds five seconds' worth of requests. Not thread-safe.
class RateLimiter {
 public:
  explicit RateLimiter(double per_second) : cost_(1 / per_second) {}

  bool Admit(const std::string& client) {
    const Seconds now = std::chrono::steady_clock::now().time_since_epoch();
    if (now > next_sweep_) {
      std::erase_if(full_at_, [&](const auto& entry) { return entry.second < now; });
      next_sweep_ = now + kDepth;
    }
    Seconds& full_at = full_at_[client];
    if (full_at > now + kDepth) return false;
    full_at = std::max(full_at, now) + cost_;
    return true;
  }

 private:
  using Seconds = std::chrono::duration<double>;
  static constexpr Seconds kDepth{5};

  const Seconds cost_;
  std::unordered_map<std::string, Seconds> full_at_;  // When each bucket will be full again.
  Seconds next_sweep_{0};
};

}  // namespace wayfix
