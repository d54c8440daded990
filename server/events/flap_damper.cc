#include "server/events/flap_damper.h"

#include <algorithm>

namespace wayfix {
namespace {

// One kind stands for all that are changes of the same state.
v1::EventKind StateOf(v1::EventKind kind) {
  switch (kind) {
    case v1::EVENT_KIND_DISCONNECTED:
      return v1::EVENT_KIND_CONNECTED;
    case v1::EVENT_KIND_RECOVERED:
      return v1::EVENT_KIND_LOST;
    case v1::EVENT_KIND_NOT_LOCALIZED:
    case v1::EVENT_KIND_COASTING:
      return v1::EVENT_KIND_LOCALIZED;
    case v1::EVENT_KIND_IMU_RESTORED:
      return v1::EVENT_KIND_IMU_DROPPED;
    case v1::EVENT_KIND_SCANS_ACCEPTED:
      return v1::EVENT_KIND_SCANS_REFUSED;
    case v1::EVENT_KIND_LIDAR_RESTORED:
      return v1::EVENT_KIND_LIDAR_DROPPED;
    case v1::EVENT_KIND_WHEELS_RESTORED:
      return v1::EVENT_KIND_WHEELS_DROPPED;
    case v1::EVENT_KIND_GNSS_RESTORED:
      return v1::EVENT_KIND_GNSS_DROPPED;
    default:
      return kind;
  }
}

}  // namespace

bool FlapDamper::State::TakeTurn(absl::Time now) {
  if (rested_at > now + (kBurst - 1) * kInterval) return false;
  rested_at = std::max(rested_at, now) + kInterval;
  return true;
}

std::optional<Occurrence> FlapDamper::Offer(const std::string& session_id, Occurrence change,
                                            absl::Time now) {
  State& state = states_[{session_id, StateOf(change.event.kind()), change.event.lidar()}];
  if (state.held) change.event.set_skipped_changes(state.held->event.skipped_changes() + 1);
  state.held = std::move(change);
  return state.TakeTurn(now) ? std::exchange(state.held, std::nullopt) : std::nullopt;
}

std::vector<Occurrence> FlapDamper::TakeDue(absl::Time now) {
  std::vector<Occurrence> due;
  for (auto& [key, state] : states_) {
    if (state.held && state.TakeTurn(now)) due.push_back(*std::exchange(state.held, std::nullopt));
  }
  std::erase_if(states_, [now](const auto& entry) { return entry.second.rested_at <= now; });
  return due;
}

std::vector<Occurrence> FlapDamper::TakeAllOf(const std::string& session_id) {
  std::vector<Occurrence> held;
  for (auto entry = states_.lower_bound({session_id, v1::EVENT_KIND_UNSPECIFIED, ""});
       entry != states_.end() && std::get<0>(entry->first) == session_id; ++entry) {
    State& state = entry->second;
    if (state.held) held.push_back(*std::exchange(state.held, std::nullopt));
  }
  return held;
}

}  // namespace wayfix
