#include "server/sessions/directory.h"

#include "core/base/status.h"
#include "server/runtime/process.h"

namespace wayfix {

absl::Status StoreIsAway() { return absl::UnavailableError("the server's store does not answer"); }

absl::StatusOr<SessionView> Directory::Find(const std::string& vehicle, uint32_t drive) {
  WAYFIX_RETURN_IF_ERROR(CheckName("vehicle_id", vehicle));
  const std::shared_ptr<Session> session = residents_.Find(vehicle);
  if (session && (drive == 0 || drive == session->writer().drive())) {
    return SessionView{session->journal().summary(), session, session->writer().id()};
  }
  if (!context_.store_answers) return StoreIsAway();
  Store& store = context_.store;
  WAYFIX_ASSIGN_OR_RETURN(const SessionRecord record, drive == 0
                                                          ? store.GetSession(vehicle)
                                                          : store.GetDrive({vehicle, drive}));
  return ToView(record);
}

absl::StatusOr<std::vector<v1::Drive>> Directory::ListDrives(const std::string& vehicle,
                                                             uint32_t after_drive, int limit) {
  WAYFIX_ASSIGN_OR_RETURN(const SessionView newest, Find(vehicle));
  if (!context_.store_answers) return StoreIsAway();
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<SessionRecord> records,
                          context_.store.ListDrives(vehicle, after_drive, limit));
  std::vector<v1::Drive> drives;
  for (const SessionRecord& record : records) {
    v1::Drive& drive = drives.emplace_back();
    drive.set_number(record.drive);
    drive.set_size_bytes(record.bytes);
    *drive.mutable_session() = *(record.id == newest.store_id ? newest : ToView(record)).summary;
  }
  return drives;
}

Directory::Summaries Directory::List(absl::Duration max_age) {
  // Memory first: a session that leaves it meanwhile is then in the store's listing.
  Summaries summaries;
  for (const auto& [vehicle, session] : residents_.All()) {
    summaries.emplace_hint(summaries.end(), vehicle, session->journal().summary());
  }
  const std::shared_ptr<const Listing> listing = StoredListing(max_age);
  for (const auto& [vehicle, listed] : *listing) summaries.emplace(vehicle, listed.view.summary);
  return summaries;
}

absl::StatusOr<std::vector<v1::ScanResult>> Directory::ReadResults(const SessionView& view,
                                                                   uint64_t sequence,
                                                                   size_t limit) {
  Journal::Tail tail{.floor = kMaxInt64};
  if (view.resident) tail = view.resident->journal().After(sequence, limit);
  const int64_t store_id = view.resident ? view.resident->writer().id() : view.store_id;

  std::vector<PoseRecord> records;
  if (sequence < tail.floor && store_id != 0) {
    if (!context_.store_answers) return StoreIsAway();
    const PoseQuery query{.first_sequence = static_cast<int64_t>(sequence) + 1,
                          .last_sequence = static_cast<int64_t>(tail.floor),
                          .limit = static_cast<int>(limit)};
    WAYFIX_ASSIGN_OR_RETURN(records, context_.store.ReadPoses(store_id, query));
  }
  std::ranges::move(tail.results, std::back_inserter(records));

  std::vector<v1::ScanResult> results(std::min(records.size(), limit));
  for (size_t i = 0; i < results.size(); ++i) {
    WAYFIX_RETURN_IF_ERROR(Unpack(records[i].data, results[i]));
  }
  return results;
}

bool Directory::IsHeldElsewhere(const SessionRecord& record) const {
  // Any other holder of an embedded store is an earlier run of this server.
  return context_.config.has_replicas() && record.owner && record.owner->id != context_.replica_id;
}

SessionView Directory::ToView(const SessionRecord& record) const {
  auto summary = std::make_shared<v1::Session>();
  if (!Unpack(record.status, *summary).ok()) summary->Clear();  // It can still be deleted.
  summary->set_vehicle_id(record.vehicle);
  summary->set_drive(record.drive);
  const bool held_elsewhere = IsHeldElsewhere(record);
  const bool cut_off =
      !held_elsewhere && !record.finished && summary->state() == v1::SESSION_STATE_STREAMING;
  if (!held_elsewhere) {
    summary->set_state(record.finished ? v1::SESSION_STATE_FINISHED
                                       : v1::SESSION_STATE_DISCONNECTED);
    summary->clear_rates();
    summary->clear_queued_scans();
  }
  return {.summary = std::move(summary),
          .store_id = record.id,
          .held_elsewhere = held_elsewhere,
          .cut_off = cut_off};
}

std::shared_ptr<const Directory::Listing> Directory::StoredListing(absl::Duration max_age) {
  const absl::Time asked_at = SteadyNow();
  const uint64_t removals = residents_.removals();
  const absl::MutexLock lock(&refresh_mutex_);
  const bool fresh = listed_at_ >= asked_at - max_age && listed_removals_ >= removals;
  if (fresh || !context_.store_answers) return listing_;
  const absl::Time start = SteadyNow();
  if (absl::StatusOr<Listing> listing = ReadListing(*listing_); listing.ok()) {
    listing_ = std::make_shared<Listing>(*std::move(listing));
    listed_at_ = start;
    listed_removals_ = removals;
  }
  return listing_;
}

absl::StatusOr<Directory::Listing> Directory::ReadListing(const Listing& previous) {
  constexpr int kPage = 1000;
  Listing listing;
  for (bool more = true; more;) {
    const std::string after = listing.empty() ? "" : listing.rbegin()->first;
    WAYFIX_ASSIGN_OR_RETURN(const std::vector<SessionRecord> records,
                            context_.store.ListSessions(after, kPage));
    for (const SessionRecord& record : records) {
      const auto known = previous.find(record.vehicle);
      const bool same = known != previous.end() && known->second.status == record.status &&
                        known->second.view.held_elsewhere == IsHeldElsewhere(record);
      listing[record.vehicle] = {record.status, same ? known->second.view : ToView(record)};
    }
    more = records.size() == kPage;
  }
  return listing;
}

}  // namespace wayfix
