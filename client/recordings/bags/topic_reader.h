#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "absl/strings/str_format.h"
#include "client/recordings/bags/bag.h"
#include "core/base/time.h"

namespace wayfix {

// Reads the sound messages of one topic, and keeps track of their stamps.
class TopicReader {
 public:
  struct Times {
    int64_t stamp_ns, log_ns;
  };
  template <class Message>
  using Parser = absl::StatusOr<Message> (*)(const BagTopic&, std::string);

  // The bag and the warnings must outlive it.
  TopicReader(Bag& bag, BagTopic topic, Warnings& warnings)
      : bag_(bag), topic_(std::move(topic)), warnings_(warnings), cursor_(bag.Read(topic_)) {}

  template <class Message>
  std::optional<Message> Next(Parser<Message> parse) {
    while (std::optional<BagMessage> stored = cursor_->Next()) {
      log_ns_ = std::clamp(stored->log_ns, -kMaxStampNs, kMaxStampNs);
      absl::StatusOr<Message> message = parse(topic_, std::move(stored->bytes));
      if (message.ok()) return *std::move(message);
      warnings_.Add(absl::StrFormat("the message on %s recorded at %.3f is left out: %s",
                                    topic_.name, ToSeconds(log_ns_), message.status().message()));
    }
    return std::nullopt;
  }

  // Takes the stamp of the message just read, and returns the one to use for it.
  int64_t NoteStamp(int64_t stamp_ns);

  const BagTopic& topic() const { return topic_; }
  const std::optional<Times>& first() const { return first_; }
  // Whether the stamps jumped ahead to this one while the recorder's clock did not.
  bool SteppedTo(int64_t stamp_ns) const { return stepped_to_ns_.contains(stamp_ns); }

 private:
  bool LacksStamps();

  Bag& bag_;
  const BagTopic topic_;
  Warnings& warnings_;
  const std::unique_ptr<MessageCursor> cursor_;
  int64_t log_ns_ = 0;  // Of the last message.
  std::optional<Times> first_, last_;
  std::set<int64_t> stepped_to_ns_;
  bool unstamped_ = false;
};

}  // namespace wayfix
