#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "server/sessions/residents.h"
#include "wayfix/v1/fleet.pb.h"

namespace wayfix {

// A recent snapshot of a session, which may be in memory, in the store or on another replica.
struct SessionView {
  SummaryPtr summary;
  std::shared_ptr<Session> resident;  // Null unless it is in this server's memory.
  int64_t store_id = 0;               // 0 if it is not in the store yet.
  bool held_elsewhere = false;        // By another replica that is alive.
  bool cut_off = false;               // Its server stopped while its vehicle was streaming.
};

// Looks up the sessions of the whole fleet, first in memory and then in the store. Thread-safe.
// Calls wait for the store, unless it is known to be unreachable.
class Directory {
 public:
  // By vehicle. An unchanged summary keeps its address, so watchers can compare pointers.
  using Summaries = std::map<std::string, SummaryPtr>;

  Directory(SessionContext* context, const Residents* residents)
      : context_(*context), residents_(*residents) {}

  // `drive` 0 is the vehicle's newest.
  absl::StatusOr<SessionView> Find(const std::string& vehicle, uint32_t drive = 0);
  // Up to `limit` of the vehicle's drives after `after_drive`, in order.
  absl::StatusOr<std::vector<v1::Drive>> ListDrives(const std::string& vehicle,
                                                    uint32_t after_drive, int limit);
  // Summaries from the store may be `max_age` old, and older while it is unreachable.
  Summaries List(absl::Duration max_age);
  // Up to `limit` results after `sequence`, in order.
  absl::StatusOr<std::vector<v1::ScanResult>> ReadResults(const SessionView& view,
                                                          uint64_t sequence, size_t limit);

 private:
  struct Listed {
    std::string status;
    SessionView view;
  };
  using Listing = std::map<std::string, Listed>;

  SessionView ToView(const SessionRecord& record) const;
  bool IsHeldElsewhere(const SessionRecord& record) const;
  std::shared_ptr<const Listing> StoredListing(absl::Duration max_age);
  absl::StatusOr<Listing> ReadListing(const Listing& previous);

  SessionContext& context_;
  const Residents& residents_;
  absl::Mutex refresh_mutex_;  // Held across a read of the store.
  absl::Time listed_at_ ABSL_GUARDED_BY(refresh_mutex_) = absl::InfinitePast();
  uint64_t listed_removals_ ABSL_GUARDED_BY(refresh_mutex_) = 0;
  std::shared_ptr<const Listing> listing_ ABSL_GUARDED_BY(refresh_mutex_) =
      std::make_shared<Listing>();
};

absl::Status StoreIsAway();

}  // namespace wayfix
