#pragma once

#include <cstdint>

namespace wayfix::simulation {

// SplitMix64. Unlike the standard distributions, it gives the same numbers with every library.
class Random {
 public:
  // Streams of one seed are unrelated.
  Random(uint64_t seed, uint64_t stream) : state_(seed) {
    state_ = Next() ^ stream;
    state_ = Next();
  }

  double Uniform(double low, double high) {
    return low + (high - low) * static_cast<double>(Next() >> 11) * 0x1p-53;
  }
  bool Chance(double probability) { return Uniform(0, 1) < probability; }

  // Mean 0 and deviation 1. The sum of four uniform numbers: cheap, and within 3.5 deviations.
  double Bell() {
    const uint64_t bits = Next();
    const uint64_t sum =
        (bits & 0xffff) + (bits >> 16 & 0xffff) + (bits >> 32 & 0xffff) + (bits >> 48);
    return (static_cast<double>(sum) - 2 * 0xffff) * (1.7320508075688772 / 0x10000);
  }

 private:
  uint64_t Next() {
    uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
  }

  uint64_t state_;
};

}  // namespace wayfix::simulation
