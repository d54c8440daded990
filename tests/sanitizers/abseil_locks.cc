// Shows Abseil's locks to ThreadSanitizer. Debian's Abseil is not instrumented, so without this all
// that an absl::Mutex guards would look like a race. These definitions take the place of the shared
// library's, for gRPC too, and call on to them.

#include <sanitizer/tsan_interface.h>

#include "absl/synchronization/mutex.h"
#include "tests/sanitizers/original.h"

extern "C" void AnnotateIgnoreReadsBegin(const char* file, int line);
extern "C" void AnnotateIgnoreReadsEnd(const char* file, int line);

namespace {

enum Effect { kAcquires = 1, kReleases = 2 };

// Spans a call into Abseil, which may evaluate other threads' conditions.
class Annotation {
 public:
  Annotation(absl::Mutex* mutex, int effects) : mutex_(mutex), effects_(effects) {
    if (effects_ & kReleases) __tsan_release(mutex_);
    AnnotateIgnoreReadsBegin(__FILE__, __LINE__);
  }
  ~Annotation() {
    AnnotateIgnoreReadsEnd(__FILE__, __LINE__);
    if (effects_ & kAcquires) __tsan_acquire(mutex_);
  }

 private:
  absl::Mutex* const mutex_;
  const int effects_;
};

}  // namespace

#define WAYFIX_FORWARD(Result, mutex, effects, ...) \
  static void* original = nullptr;                  \
  const Annotation annotation(mutex, effects);      \
  return wayfix::CallOriginal<Result>(original, __VA_ARGS__)

namespace absl {
ABSL_NAMESPACE_BEGIN

constexpr int kWaits = kAcquires | kReleases;

void Mutex::Lock() { WAYFIX_FORWARD(void, this, kAcquires, this); }
void Mutex::Unlock() { WAYFIX_FORWARD(void, this, kReleases, this); }
bool Mutex::TryLock() { WAYFIX_FORWARD(bool, this, kAcquires, this); }
void Mutex::ReaderLock() { WAYFIX_FORWARD(void, this, kAcquires, this); }
void Mutex::ReaderUnlock() { WAYFIX_FORWARD(void, this, kReleases, this); }
void Mutex::LockWhen(const Condition& cond) { WAYFIX_FORWARD(void, this, kAcquires, this, &cond); }
void Mutex::Await(const Condition& cond) { WAYFIX_FORWARD(void, this, kWaits, this, &cond); }
bool Mutex::AwaitWithTimeout(const Condition& cond, Duration timeout) {
  WAYFIX_FORWARD(bool, this, kWaits, this, &cond, timeout);
}
bool Mutex::AwaitWithDeadline(const Condition& cond, Time deadline) {
  WAYFIX_FORWARD(bool, this, kWaits, this, &cond, deadline);
}
void CondVar::Wait(Mutex* mu) { WAYFIX_FORWARD(void, mu, kWaits, this, mu); }
bool CondVar::WaitWithTimeout(Mutex* mu, Duration timeout) {
  WAYFIX_FORWARD(bool, mu, kWaits, this, mu, timeout);
}
bool CondVar::WaitWithDeadline(Mutex* mu, Time deadline) {
  WAYFIX_FORWARD(bool, mu, kWaits, this, mu, deadline);
}

ABSL_NAMESPACE_END
}  // namespace absl
