#include "client/recordings/bags/frame_tree.h"

namespace wayfix {

void FrameTree::Add(const FrameLink& link) {
  if (by_child_.size() < kMaxBagChannels) by_child_.insert_or_assign(link.child, link);
}

std::optional<Pose> FrameTree::Between(const std::string& a, const std::string& b) const {
  const std::map<std::string, Pose> above_b = Ancestors(b);
  for (const auto& [ancestor, T_ancestor_a] : Ancestors(a)) {
    if (const auto shared = above_b.find(ancestor); shared != above_b.end()) {
      return T_ancestor_a.inverse() * shared->second;
    }
  }
  return std::nullopt;
}

std::map<std::string, Pose> FrameTree::Ancestors(std::string frame) const {
  std::map<std::string, Pose> ancestors;
  Pose T_ancestor_frame = Pose::Identity();
  // A loop of links ends at the first frame that comes twice.
  while (ancestors.try_emplace(frame, T_ancestor_frame).second) {
    const auto link = by_child_.find(frame);
    if (link == by_child_.end()) break;
    T_ancestor_frame = link->second.T_parent_child * T_ancestor_frame;
    frame = link->second.parent;
  }
  return ancestors;
}

}  // namespace wayfix
