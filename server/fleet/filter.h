#pragma once

#include "server/access/caller.h"
#include "wayfix/v1/fleet.pb.h"

namespace wayfix {

// Whether `caller` may see `session`, and `filter` lets it through.
inline bool Matches(const v1::Session& session, const Caller& caller,
                    const v1::SessionFilter& filter) {
  const v1::SessionConfig& config = session.config();
  return (caller.role != Role::kVehicle || caller.vehicle_id == session.vehicle_id()) &&
         session.vehicle_id().starts_with(filter.vehicle_id_prefix()) &&
         (filter.state() == 0 || filter.state() == session.state()) &&
         (filter.tracking_state() == 0 || filter.tracking_state() == session.estimate().state()) &&
         (filter.method().empty() || filter.method() == config.method()) &&
         (filter.map_name().empty() || filter.map_name() == config.map_name());
}

}  // namespace wayfix
