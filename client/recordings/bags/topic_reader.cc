#include "client/recordings/bags/topic_reader.h"

#include <cmath>

#include "client/recordings/io/clock_bounds.h"

namespace wayfix {
namespace {

constexpr size_t kMostSteps = 10'000;  // Bounds the memory, whatever the stamps say.

}  // namespace

int64_t TopicReader::NoteStamp(int64_t stamp_ns) {
  if (!first_) unstamped_ = stamp_ns == 0 && LacksStamps();
  if (unstamped_) {
    warnings_.Add("messages on " + topic_.name +
                  " have no stamp, so they get the time of their recording");
    stamp_ns = log_ns_;
  }
  if (!first_) first_ = {stamp_ns, log_ns_};
  if (last_ && stepped_to_ns_.size() < kMostSteps) {
    const double jump_s = ToSeconds(stamp_ns) - ToSeconds(last_->stamp_ns);
    if (jump_s > ToSeconds(kEvidentStepNs) &&
        std::abs(ToSeconds(log_ns_ - last_->log_ns)) < jump_s / 2) {
      stepped_to_ns_.insert(stamp_ns);
    }
  }
  last_ = {stamp_ns, log_ns_};
  return stamp_ns;
}

// Whether the topic's first two stamps are zero. One alone may be the start of a simulated clock.
bool TopicReader::LacksStamps() {
  const std::unique_ptr<MessageCursor> cursor = bag_.Read(topic_);
  for (int i = 0; i < 2; ++i) {
    std::optional<BagMessage> message = cursor->Next();
    if (!message) return false;
    const absl::StatusOr<MessageHeader> header = ParseHeaderOf(topic_, std::move(message->bytes));
    if (!header.ok() || header->stamp_ns != 0) return false;
  }
  return true;
}

}  // namespace wayfix
