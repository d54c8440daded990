#include "server/sessions/last_pose.h"

#include "core/base/status.h"
#include "core/base/unicode.h"

namespace wayfix {
namespace {

// The vehicle's session may have a newer pose than the store's table: one that is not written yet,
// or one from the first release, which had no such table. Absent unless it runs in this very map.
absl::StatusOr<std::optional<v1::Pose>> PoseOfSession(Store& store, const std::string& vehicle,
                                                      const Session* resident,
                                                      const MapRecord& map) {
  v1::Session summary;
  int64_t id = 0;
  if (resident != nullptr) {
    summary = *resident->journal().summary();
    id = resident->writer().id();
  } else if (const absl::StatusOr<SessionRecord> record = store.GetSession(vehicle); record.ok()) {
    if (!Unpack(record->status, summary).ok()) return std::nullopt;
    id = record->id;
  } else if (!absl::IsNotFound(record.status())) {
    return record.status();
  }
  // Ids grow, so an older session ran in a deleted map of the same name.
  if (summary.config().map_name() != map.name || (id != 0 && id < map.id)) return std::nullopt;
  if (summary.has_last_map_pose()) return summary.last_map_pose();
  const v1::Localization& localization = summary.estimate().localization();
  return localization.has_map_pose() ? std::optional(localization.map_pose()) : std::nullopt;
}

}  // namespace

absl::StatusOr<std::optional<v1::Pose>> FindLastPose(Store& store, const v1::Open& open,
                                                     const Session* previous) {
  const std::string& name = open.config().map_name();
  WAYFIX_RETURN_IF_ERROR(CheckName("a map's name", name));
  WAYFIX_ASSIGN_OR_RETURN(const MapRecord map, store.GetMap(name));
  WAYFIX_ASSIGN_OR_RETURN(const std::optional<v1::Pose> recent,
                          PoseOfSession(store, open.vehicle_id(), previous, map));
  if (recent) return *recent;
  WAYFIX_ASSIGN_OR_RETURN(const std::string stored, store.ReadLastPose(open.vehicle_id(), name));
  if (v1::Pose pose; Unpack(stored, pose).ok()) return pose;
  return std::nullopt;
}

}  // namespace wayfix
