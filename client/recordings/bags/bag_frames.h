#pragma once

#include <optional>
#include <string>

#include "client/recordings/bags/bag.h"
#include "client/recordings/bags/frame_tree.h"

namespace wayfix {

// The fixed transforms of a bag: those on /tf_static, and those on /tf that never change. To find
// the late ones, the whole bag must be unpacked, so that waits until a question needs it.
class BagFrames {
 public:
  // The bag and the warnings must outlive it.
  BagFrames(Bag& bag, Warnings& warnings);

  // T_a_b, or nothing if no chain of fixed links joins the two.
  std::optional<Pose> Between(const std::string& a, const std::string& b);

  // The topics that the answers so far came from, for a person.
  const char* source() const;

 private:
  void ReadStatic(uint64_t most_messages);
  void ReadDynamic();
  template <class Use>
  void ForEachLink(const BagTopic& topic, uint64_t most_messages, const Use& use);

  Bag& bag_;
  Warnings& warnings_;
  FrameTree static_;
  FrameTree fixed_;  // With the links of /tf that never change.
  FrameTree all_;    // With those that do, too.
  bool read_all_static_ = false, read_dynamic_ = false;
  bool used_static_ = false, used_dynamic_ = false;
};

}  // namespace wayfix
