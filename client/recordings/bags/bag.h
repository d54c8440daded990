#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "client/recordings/bags/ros_messages.h"

namespace wayfix {

// A line for each topic, to follow a colon.
std::string Listed(const std::vector<BagTopic>& topics);

// A bag in one file, or split over several.
class Bag {
 public:
  explicit Bag(Warnings& warnings) : context_{warnings} {}
  Bag(const Bag&) = delete;

  // Takes the parts in order. One that does not open is a warning, unless none does. Files that are
  // not one recording are an error that lists the choices, or a warning if `joined` says that they
  // belong together.
  absl::Status Open(const std::vector<std::filesystem::path>& paths, bool joined);

  std::string format() const;
  // In the order of their names.
  const std::vector<BagTopic>& topics() const { return topics_; }
  // The cursor must not outlive the bag.
  std::unique_ptr<MessageCursor> Read(const BagTopic& topic);

  // The topics of these kinds that have messages.
  std::vector<BagTopic> Filled(std::initializer_list<MessageKind> kinds) const;

  // The errors of these three list the choices. `kind` names the candidates in them.
  absl::StatusOr<BagTopic> TopicNamed(const std::vector<BagTopic>& candidates,
                                      const std::string& wanted, const char* kind) const;
  // The topics that are named, or else all that hold point clouds, without compressed ones where
  // there are plain ones: at least one.
  absl::StatusOr<std::vector<BagTopic>> FindLidarTopics(
      const std::vector<std::string>& wanted) const;
  // The topic named `wanted`, or if that is empty the only one.
  absl::StatusOr<std::optional<BagTopic>> ChooseImuTopic(const std::string& wanted) const;

 private:
  class Cursor;

  BagContext context_;
  std::vector<std::unique_ptr<BagFile>> files_;
  std::vector<BagTopic> topics_;
};

}  // namespace wayfix
