#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace wayfix {

// An instruction set that the vector kernels were compiled for.
struct VectorTarget {
  int64_t id;
  std::string name;
};

// Those that this machine runs, from the best, which is the one in use, down to the scalar one.
// On aarch64 it is NEON alone.
std::vector<VectorTarget> VectorTargets();

// Makes the whole process use one target while it lives. For tests and benchmarks: targets round
// differently, so their poses agree closely but not bit for bit.
class ScopedVectorTarget {
 public:
  explicit ScopedVectorTarget(const VectorTarget& target);
  ScopedVectorTarget(const ScopedVectorTarget&) = delete;
  ScopedVectorTarget& operator=(const ScopedVectorTarget&) = delete;
  ~ScopedVectorTarget();
};

}  // namespace wayfix
