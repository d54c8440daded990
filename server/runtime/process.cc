#include "server/runtime/process.h"

#include <malloc.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <ctime>
#include <fstream>

namespace wayfix {
namespace {

absl::Duration ReadClock(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return absl::DurationFromTimespec(time);
}

}  // namespace

absl::Time SteadyNow() { return absl::UnixEpoch() + ReadClock(CLOCK_MONOTONIC); }

double UsableCores() {
  cpu_set_t allowed;
  double cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
  double quota = 0, period = 0;  // The quota is the word "max" where there is none.
  if (std::ifstream("/sys/fs/cgroup/cpu.max") >> quota >> period && period > 0) {
    cores = std::min(cores, quota / period);
  }
  return cores;
}

double ProcessCpuSeconds() { return absl::ToDoubleSeconds(ReadClock(CLOCK_PROCESS_CPUTIME_ID)); }

double ThreadCpuSeconds() { return absl::ToDoubleSeconds(ReadClock(CLOCK_THREAD_CPUTIME_ID)); }

size_t ResidentBytes() {
  size_t total_pages = 0, resident_pages = 0;
  std::ifstream("/proc/self/statm") >> total_pages >> resident_pages;
  return resident_pages * sysconf(_SC_PAGESIZE);
}

void ReturnLargeBlocks() {
#ifdef __GLIBC__
  // The second spares odometry from faulting in its scratch space anew with every scan.
  mallopt(M_MMAP_THRESHOLD, 1 << 20);
  mallopt(M_TRIM_THRESHOLD, 8 << 20);
#endif
}

void TrimMemory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace wayfix
