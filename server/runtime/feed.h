#pragma once

#include <functional>
#include <optional>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace wayfix {

template <class Message>
struct FeedItem {
  std::optional<Message> message;  // Absent: nothing is new.
  bool last = false;
  absl::Duration pause;  // Before the next item is asked for.
};

// A pull-based stream: each call returns the next item, so a reader that stalls holds no thread and
// no queue. A call returns at once if nothing is new, but may wait for the store. An error ends the
// feed.
template <class Message>
using Feed = std::function<absl::StatusOr<FeedItem<Message>>()>;

}  // namespace wayfix
