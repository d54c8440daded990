#include <algorithm>

#include "absl/strings/str_cat.h"
#include "server/store/database.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

constexpr const char* kSelectEvents =
    "SELECT id, occurrence, vehicle, drive, time_us, data FROM events WHERE ";

EventRecord ToEvent(SqlRow& row) {
  return {row[0].number, std::move(row[1].bytes), std::move(row[2].bytes),
          row[3].number, row[4].number,           std::move(row[5].bytes)};
}

// The condition on parameter $1. Two statements, so that each gets the index that suits it.
const char* OfVehicle(const std::string& vehicle) {
  return vehicle.empty() ? "$1 = ''" : "vehicle = $1";
}

}  // namespace

absl::Status Store::AddEvents(const std::vector<EventRecord>& events) {
  return database_->Transact([&](SqlConnection& connection) -> absl::Status {
    WAYFIX_ASSIGN_OR_RETURN(
        const int64_t last_id,
        ReadNumber(connection, "UPDATE event_counter SET value = value + $1 RETURNING value",
                   {std::ssize(events)}));
    std::vector<SqlValues> rows;
    rows.reserve(events.size());
    for (int64_t id = last_id - std::ssize(events); const EventRecord& event : events) {
      rows.push_back(
          {++id, event.occurrence, event.vehicle, event.drive, event.time_us, Blob{event.data}});
    }
    return InsertRows(connection,
                      "INSERT INTO events (id, occurrence, vehicle, drive, time_us, data)", rows,
                      "ON CONFLICT (occurrence) DO NOTHING");
  });
}

absl::StatusOr<std::vector<EventRecord>> Store::ListEvents(const EventQuery& query) {
  return database_->ReadAs(
      absl::StrCat(kSelectEvents, OfVehicle(query.vehicle), " AND ($2 = 0 OR drive = $2)",
                   " AND (time_us, id) > ($3, $4) AND (time_us, id) < ($5, $6) ORDER BY ",
                   query.newest_first ? "time_us DESC, id DESC" : "time_us, id", " LIMIT $7"),
      {query.vehicle, query.drive, query.after.time_us, query.after.id, query.before.time_us,
       query.before.id, std::max(0, query.limit)},
      &ToEvent);
}

absl::StatusOr<std::vector<EventRecord>> Store::ReadNewEvents(const std::string& vehicle,
                                                              int64_t after_id, int64_t last_id,
                                                              int limit) {
  return database_->ReadAs(absl::StrCat(kSelectEvents, OfVehicle(vehicle),
                                        " AND id > $2 AND id <= $3 ORDER BY id LIMIT $4"),
                           {vehicle, after_id, last_id, std::max(0, limit)}, &ToEvent);
}

absl::StatusOr<int64_t> Store::LastEventId() {
  WAYFIX_ASSIGN_OR_RETURN(const SqlRows rows,
                          database_->Read("SELECT MAX(value) FROM event_counter", {}));
  return rows[0][0].number;
}

absl::Status Store::ExpireEvents(absl::Time before) {
  for (bool more = true; more;) {
    WAYFIX_ASSIGN_OR_RETURN(const SqlRows deleted,
                            database_->Write(R"(DELETE FROM events WHERE id IN
                              (SELECT id FROM events WHERE time_us < $1 LIMIT 100) RETURNING 1)",
                                             {absl::ToUnixMicros(before)}, Transaction::kCleanUp));
    more = !deleted.empty();
  }
  return absl::OkStatus();
}

}  // namespace wayfix
