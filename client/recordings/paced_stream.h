#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <optional>

#include "client/recordings/recording.h"

namespace wayfix {

// When a stream of a recording begins and ends, by its own stamps.
struct Extent {
  int64_t first_ns = 0;
  int64_t last_ns = 0;                  // Not used if there is a time of recording.
  std::optional<int64_t> first_log_ns;  // When a bag recorded the first message.
};

// What to add to the stamps of `other` to bring them near those of `reference`. Zero unless the two
// clocks are evidently apart.
int64_t EvidentSkew(const Extent& reference, const Extent& other);

// One sensor's events, with times by which they can be merged with the other sensors'. Those times
// go on where the stamps step back, and pass over a stray stamp. Events keep their own stamps.
class PacedStream {
 public:
  // Gives the next event, or nothing at the end. After an error it goes on with the next.
  using Reader = std::function<absl::StatusOr<std::optional<RecordingEvent>>()>;

  explicit PacedStream(Reader read) : read_(std::move(read)) {}

  // Call before the first Take.
  void set_skew_ns(int64_t skew_ns) { skew_ns_ = skew_ns; }
  int64_t skew_ns() const { return skew_ns_; }

  // Reads as far as the calls below need. An error is the reader's.
  absl::Status Fill();
  // The time of the next event. Absent at the end.
  std::optional<int64_t> next_ns() const;
  // The time of the last event that was taken.
  std::optional<int64_t> last_ns() const;
  RecordingEvent Take();

  // The LiDAR's clock has stepped by `-offset_ns` in all, and it is now `now_ns`. This stream's is
  // taken to have done the same if that brings its next event closer to now.
  void OfferStep(int64_t offset_ns, int64_t now_ns);

 private:
  bool NextIsStray() const;
  int64_t NextOffset() const;

  Reader read_;
  bool ended_ = false;
  std::deque<RecordingEvent> ahead_;  // Two, so that a stray stamp can be told from a step.
  int64_t skew_ns_ = 0;
  int64_t offset_ns_ = 0;                    // Makes up for the steps so far.
  std::optional<int64_t> shared_offset_ns_;  // From OfferStep, for the next event.
  std::optional<int64_t> last_stamp_ns_;
  int64_t interval_ns_ = 0;  // The last one that was no jump.
};

}  // namespace wayfix
