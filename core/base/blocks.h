#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "core/base/workers.h"

namespace wayfix {

// Items a task. It is fixed, so that sums do not depend on the number of threads.
inline constexpr size_t kBlockSize = 1024;

inline size_t BlockCount(size_t items) { return (items + kBlockSize - 1) / kBlockSize; }

// Calls visit(i) for each i below `count`, from any of the workers.
template <class Visit>
void ParallelFor(Workers& workers, size_t count, const Visit& visit) {
  workers.Run(BlockCount(count), [&](size_t block) {
    const size_t end = std::min(count, (block + 1) * kBlockSize);
    for (size_t i = block * kBlockSize; i < end; ++i) visit(i);
  });
}

// Calls add(i, sum) for each i below `count`, and totals the sums of the blocks in their order.
template <class Sum, class Add>
Sum ParallelSum(Workers& workers, size_t count, const Add& add) {
  std::vector<Sum> sums(BlockCount(count));
  ParallelFor(workers, count, [&](size_t i) { add(i, sums[i / kBlockSize]); });
  Sum total{};
  for (const Sum& sum : sums) total += sum;
  return total;
}

}  // namespace wayfix
