#include "server/sessions/retention.h"

#include "server/runtime/log.h"
#include "server/runtime/process.h"

namespace wayfix {

void Retention::DeleteExpired() {
  const ServerConfig& config = context_.config;
  const absl::Time now = SteadyNow();
  if (now < next_expiry_ || !context_.store_answers) return;
  next_expiry_ = now + std::min(config.retention / 10, absl::Minutes(1));
  context_.store.ExpireDrafts(absl::Hours(1)).IgnoreError();
  const auto expired = context_.store.ExpireSessions(config.retention);
  if (!expired.ok()) return;
  for (const std::string& vehicle : *expired) {
    residents_.Remove(vehicle, nullptr);
    Log(LogLevel::kInfo, "session expired", {{"vehicle", vehicle}});
  }
}

}  // namespace wayfix
