#pragma once

#include <deque>
#include <limits>
#include <optional>

#include "server/config/config.h"
#include "server/ingest/input.h"

namespace wayfix {

// The bounded queue of a stream's inputs. Not thread-safe.
class Inbox {
 public:
  static constexpr uint64_t kNeverDrop = std::numeric_limits<uint64_t>::max();

  // When the queue overflows, the oldest scan with a sequence number above `keep_through` is
  // dropped; the stream's first three scans never are. A dropped scan stays in the queue without
  // its points, so that its refusal is sent in order.
  Inbox(const ServerLimits& limits, uint64_t keep_through)
      : limits_(limits), keep_through_(keep_through) {}

  void Push(Input input);
  // A sampled scan that could be dropped is marked to be thinned, if it has waited for long.
  std::optional<Input> Pop();

  // While it is full, the stream must not be read.
  bool full() const;
  bool empty() const { return inputs_.empty(); }
  size_t scans() const { return kept_scans_ + droppable_scans_; }

 private:
  // Adds `input` to the counts below, or with -1 takes it out.
  void Count(const Input& input, int sign);

  const ServerLimits limits_;
  uint64_t keep_through_;
  size_t pushed_scans_ = 0;
  std::deque<Input> inputs_;
  size_t kept_scans_ = 0;
  size_t droppable_scans_ = 0;
  size_t kept_bytes_ = 0;
  size_t droppable_bytes_ = 0;
};

}  // namespace wayfix
