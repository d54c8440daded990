#pragma once

#include <map>
#include <optional>
#include <string>

#include "client/recordings/bags/ros_messages.h"

namespace wayfix {

// Frames, each under its parent.
class FrameTree {
 public:
  // Replaces the child's earlier link, as tf does.
  void Add(const FrameLink& link);
  bool HasParent(const std::string& frame) const { return by_child_.contains(frame); }
  // T_a_b, or nothing if no chain of links joins the two.
  std::optional<Pose> Between(const std::string& a, const std::string& b) const;

 private:
  // T_ancestor_frame for the frame itself and each frame above it.
  std::map<std::string, Pose> Ancestors(std::string frame) const;

  std::map<std::string, FrameLink> by_child_;
};

}  // namespace wayfix
