#pragma once

#include <cstddef>

#include "absl/time/time.h"

namespace wayfix {

// Time on a clock that never jumps. Only its differences mean anything.
absl::Time SteadyNow();

// The cores that this process may use, by its affinity and its container's quota.
double UsableCores();

double ProcessCpuSeconds();
double ThreadCpuSeconds();
size_t ResidentBytes();

// Hands freed memory back to the system.
void TrimMemory();
// From now on, large blocks go back to the system when they are freed. Otherwise each thread that
// has written a checkpoint would keep its buffers.
void ReturnLargeBlocks();

}  // namespace wayfix
