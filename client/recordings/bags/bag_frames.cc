#include "client/recordings/bags/bag_frames.h"

#include <limits>
#include <map>
#include <utility>

#include "absl/strings/match.h"
#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

// Some nodes republish static transforms all the time, so at first only this many are read.
constexpr uint64_t kEarlyMessages = 200;
constexpr uint64_t kAllMessages = std::numeric_limits<uint64_t>::max();

// A fixed link repeats exactly, but for rounding. A joint's encoder flickers by about this much.
constexpr double kStillM = 0.001, kStillRad = 0.001;

bool IsSameLink(const FrameLink& a, const FrameLink& b) {
  const Pose change = a.T_parent_child.inverse() * b.T_parent_child;
  return a.parent == b.parent && change.translation().norm() <= kStillM &&
         LogSo3(change.linear()).norm() <= kStillRad;
}

}  // namespace

template <class Use>
void BagFrames::ForEachLink(const BagTopic& topic, uint64_t most_messages, const Use& use) {
  const std::unique_ptr<MessageCursor> cursor = bag_.Read(topic);
  for (uint64_t i = 0; i < most_messages; ++i) {
    std::optional<BagMessage> message = cursor->Next();
    if (!message) return;
    const absl::StatusOr<std::vector<FrameLink>> links =
        ParseTransforms(topic, std::move(message->bytes));
    if (links.ok()) {
      std::ranges::for_each(*links, use);
    } else {
      warnings_.Add(
          absl::StrFormat("a message on %s is left out: %s", topic.name, links.status().message()));
    }
  }
}

BagFrames::BagFrames(Bag& bag, Warnings& warnings) : bag_(bag), warnings_(warnings) {
  ReadStatic(kEarlyMessages);
}

std::optional<Pose> BagFrames::Between(const std::string& a, const std::string& b) {
  if (a == b) return Pose::Identity();
  if (a.empty() || b.empty()) return std::nullopt;
  if (!read_all_static_ && !static_.Between(a, b)) ReadStatic(kAllMessages);
  if (std::optional<Pose> T_a_b = static_.Between(a, b)) {
    used_static_ = true;
    return T_a_b;
  }
  if (!std::exchange(read_dynamic_, true)) ReadDynamic();
  std::optional<Pose> T_a_b = fixed_.Between(a, b);
  used_dynamic_ = used_dynamic_ || T_a_b.has_value();
  if (!T_a_b && all_.Between(a, b)) {
    warnings_.Add(absl::StrFormat("on /tf the frame %s moves against %s, so that is no mounting",
                                  Quoted(b), Quoted(a)));
  }
  return T_a_b;
}

const char* BagFrames::source() const {
  if (!used_dynamic_) return "/tf_static";
  return used_static_ ? "/tf_static and /tf" : "/tf";
}

void BagFrames::ReadStatic(uint64_t most_messages) {
  read_all_static_ = true;
  for (const BagTopic& topic : bag_.Filled({MessageKind::kTransforms})) {
    if (!absl::EndsWith(topic.name, "tf_static")) continue;
    read_all_static_ = read_all_static_ && topic.messages <= most_messages;
    ForEachLink(topic, most_messages, [&](const FrameLink& link) { static_.Add(link); });
  }
}

// It reads to the end, since a turret or a parked vehicle may stand still for minutes.
void BagFrames::ReadDynamic() {
  struct Seen {
    FrameLink first;
    bool moves = false;
  };
  std::map<std::string, Seen> by_child;
  for (const BagTopic& topic : bag_.Filled({MessageKind::kTransforms})) {
    if (topic.name != "tf" && !absl::EndsWith(topic.name, "/tf")) continue;
    ForEachLink(topic, kAllMessages, [&](const FrameLink& link) {
      if (static_.HasParent(link.child)) return;
      if (const auto seen = by_child.find(link.child); seen != by_child.end()) {
        seen->second.moves = seen->second.moves || !IsSameLink(seen->second.first, link);
      } else if (by_child.size() < kMaxBagChannels) {
        by_child.emplace(link.child, Seen{link});
      }
    });
  }
  fixed_ = all_ = static_;
  for (const auto& [child, seen] : by_child) {
    all_.Add(seen.first);
    if (!seen.moves) fixed_.Add(seen.first);
  }
}

}  // namespace wayfix
