#include "server/sessions/readiness.h"

#include "server/runtime/process.h"

namespace wayfix {
namespace {

// After a suspension this long, the sockets may hold `open` messages from vehicles that have since
// moved to another replica. Accepting those would take their sessions back.
constexpr absl::Duration kFreeze = absl::Seconds(2);
constexpr absl::Duration kWaitAfterFreeze = absl::Milliseconds(500);

}  // namespace

void Readiness::Tick() {
  const absl::Time now = SteadyNow();
  const absl::MutexLock lock(&mutex_);
  if (now - last_tick_ > kFreeze) woke_at_ = now;
  last_tick_ = now;
}

absl::Status Readiness::Check() const {
  if (!started_) return absl::UnavailableError("the server is starting");
  if (draining_) return absl::UnavailableError("the server is draining");
  if (!has_replicas_) return absl::OkStatus();
  const absl::Time now = SteadyNow();
  const absl::MutexLock lock(&mutex_);
  if (now - last_tick_ > kFreeze || now - woke_at_ < kWaitAfterFreeze) {
    return absl::UnavailableError("the server has just been frozen");
  }
  return absl::OkStatus();
}

}  // namespace wayfix
