#include "server/sessions/retention.h"

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"

namespace wayfix {

void Retention::DeleteExpired() {
  const ServerConfig& config = context_.config;
  const absl::Time now = SteadyNow();
  if (now < next_expiry_) return;
  next_expiry_ = now + std::min(config.retention / 10, absl::Minutes(1));
  context_.store.ExpireDrafts(absl::Hours(1)).IgnoreError();
  context_.store.ExpireEvents(absl::Now() - config.retention).IgnoreError();
  const auto expired = context_.store.ExpireDrives(config.retention);
  if (!expired.ok()) return;
  for (const DriveName& name : *expired) {
    Log(LogLevel::kInfo, "session expired", {{"vehicle", name.vehicle}, {"drive", name.drive}});
    NoteDeleted(name, "its retention of " + absl::FormatDuration(config.retention) + " has ended");
  }
}

void Retention::KeepBudget() {
  const auto budget = static_cast<int64_t>(context_.config.store_budget_bytes);
  if (budget == 0 || SteadyNow() < next_budget_check_) return;
  // PostgreSQL adds up all drives for this.
  if (context_.config.has_replicas()) next_budget_check_ = SteadyNow() + absl::Seconds(5);
  // Checkpoints that are about to be archived would cost a drive for nothing.
  const auto due = context_.store.FindDriveToArchive();
  const bool will_shrink = due.ok() && due->has_value();
  while (true) {
    const absl::StatusOr<StoreSize> size = context_.store.ReadSize();
    if (!size.ok()) return;
    if (size->in_use <= budget + (will_shrink ? budget / 10 : 0)) {
      stuck_over_budget_ = false;
      return;
    }
    const auto deleted = context_.store.DeleteOldestDrive();
    if (!deleted.ok()) return;
    if (!*deleted) break;
    NoteDeleted(**deleted, absl::StrCat("the store was over its budget of ", budget, " bytes"));
  }
  if (std::exchange(stuck_over_budget_, true)) return;
  Log(LogLevel::kWarning, "the store is over its budget, and has no finished drive left to delete",
      {{"budget_bytes", budget}});
}

StoreSize Retention::ReadSize() {
  const absl::StatusOr<StoreSize> size =
      context_.store_answers ? context_.store.ReadSize() : absl::UnavailableError("");
  const absl::MutexLock lock(&mutex_);
  if (size.ok()) size_ = *size;
  return size_;
}

void Retention::NoteDeleted(const DriveName& name, const std::string& cause) {
  const Residents::Claim claim = residents_.WaitForClaim(name.vehicle);
  std::shared_ptr<Session> session = residents_.Find(name.vehicle);
  if (session && session->writer().drive() != name.drive) session = nullptr;
  // A finished session that had not left memory yet. Its stream may still be waiting for the news.
  if (session) session->Drain(absl::OkStatus(), [] {});
  residents_.Remove(name.vehicle, session);

  v1::Session deleted;
  deleted.set_vehicle_id(name.vehicle);
  deleted.set_drive(name.drive);
  context_.events.Record(EventOf(deleted, v1::EVENT_KIND_DRIVE_DELETED, cause));
}

}  // namespace wayfix
