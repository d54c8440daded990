#include "server/sessions/residents.h"

namespace wayfix {

Residents::Claim Residents::WaitForClaim(const std::string& vehicle) {
  const auto is_free = [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS { return !claimed_.contains(vehicle); };
  const absl::MutexLock lock(&mutex_, absl::Condition(&is_free));
  return MakeClaim(vehicle);
}

Residents::Claim Residents::TryClaim(const std::string& vehicle) {
  const absl::MutexLock lock(&mutex_);
  return claimed_.contains(vehicle) ? nullptr : MakeClaim(vehicle);
}

Residents::Claim Residents::MakeClaim(const std::string& vehicle) {
  claimed_.insert(vehicle);
  return {this, [vehicle](Residents* self) {
            const absl::MutexLock lock(&self->mutex_);
            self->claimed_.erase(vehicle);
          }};
}

std::shared_ptr<Session> Residents::Find(const std::string& vehicle) const {
  const absl::MutexLock lock(&mutex_);
  const auto found = sessions_.find(vehicle);
  return found == sessions_.end() ? nullptr : found->second;
}

Residents::Map Residents::All() const {
  const absl::MutexLock lock(&mutex_);
  return sessions_;
}

size_t Residents::size() const {
  const absl::MutexLock lock(&mutex_);
  return sessions_.size();
}

bool Residents::Put(const std::string& vehicle, std::shared_ptr<Session> session, size_t limit) {
  const absl::MutexLock lock(&mutex_);
  if (sessions_.size() >= limit && !sessions_.contains(vehicle)) return false;
  sessions_[vehicle].swap(session);
  return true;
}

bool Residents::Remove(const std::string& vehicle, const std::shared_ptr<Session>& session) {
  const absl::MutexLock lock(&mutex_);
  ++removals_;
  const auto found = sessions_.find(vehicle);
  if (found == sessions_.end() || found->second != session) return false;
  sessions_.erase(found);
  return true;
}

uint64_t Residents::removals() const {
  const absl::MutexLock lock(&mutex_);
  return removals_;
}

}  // namespace wayfix
