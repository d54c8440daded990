// Shows Abseil's locks to ThreadSanitizer. Debian's Abseil is not instrumented, so without this all
// that an absl::Mutex guards would look like a race. These definitions take the place of the shared
// library's, for gRPC too, and call on to them.

#include <dlfcn.h>
#include <sanitizer/tsan_interface.h>

#include "absl/synchronization/mutex.h"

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

// Calls the library's function that has the same symbol as the caller.
template <class Result = void, class... Arguments>
[[gnu::noinline]] Result CallOriginal(void*& original, Arguments... arguments) {
  void* function = __atomic_load_n(&original, __ATOMIC_RELAXED);
  if (function == nullptr) {
    Dl_info caller{};
    dladdr(__builtin_return_address(0), &caller);
    function = dlsym(RTLD_NEXT, caller.dli_sname);
    __atomic_store_n(&original, function, __ATOMIC_RELAXED);
  }
  return reinterpret_cast<Result (*)(Arguments...)>(function)(arguments...);
}

}  // namespace

#define WAYFIX_FORWARD(Result, mutex, effects, ...) \
  static void* original = nullptr;                  \
  const Annotation annotation(mutex, effects);      \
  return CallOriginal<Result>(original, __VA_ARGS__)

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
