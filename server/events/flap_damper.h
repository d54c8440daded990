#pragma once

#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "absl/time/time.h"
#include "wayfix/v1/events.pb.h"

namespace wayfix {

struct Occurrence {
  v1::Event event;
  std::string key;  // The same for an event that a replay brings about again.
};

// Keeps a state that flaps from flooding the events. Each state of each drive may change kBurst
// times at once, and then once in kInterval. Of the changes in between, the last is held back until
// its turn, so the events always end in the true state. Not thread-safe.
class FlapDamper {
 public:
  static constexpr int kBurst = 8;
  static constexpr absl::Duration kInterval = absl::Seconds(30);

  // Returns the change if it may be reported now.
  std::optional<Occurrence> Offer(const std::string& session_id, Occurrence change, absl::Time now);

  // These two return the changes that were held back: those whose turn has come, and all of a
  // drive.
  std::vector<Occurrence> TakeDue(absl::Time now);
  std::vector<Occurrence> TakeAllOf(const std::string& session_id);

 private:
  struct State {
    absl::Time rested_at = absl::InfinitePast();  // When it may have a whole burst again.
    std::optional<Occurrence> held;

    bool TakeTurn(absl::Time now);
  };

  // By session, kind and LiDAR.
  std::map<std::tuple<std::string, v1::EventKind, std::string>, State> states_;
};

}  // namespace wayfix
