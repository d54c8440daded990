#include "client/recordings/bags/bag.h"

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "client/recordings/io/errors.h"

namespace wayfix {

std::string Listed(const std::vector<BagTopic>& topics) {
  constexpr size_t kShown = 100;
  std::string text = topics.empty() ? " no topics" : "";
  for (size_t i = 0; i < std::min(topics.size(), kShown); ++i) {
    const BagTopic& topic = topics[i];
    const bool is_ros = topic.encoding == "ros1" || topic.encoding == "cdr";
    absl::StrAppendFormat(&text, "\n  %s  %s%s  %d message%s", topic.name, topic.type,
                          is_ros ? "" : " (" + topic.encoding + ")", topic.messages,
                          topic.messages == 1 ? "" : "s");
  }
  if (topics.size() > kShown)
    absl::StrAppendFormat(&text, "\n  and %d more", topics.size() - kShown);
  return text;
}

class Bag::Cursor : public MessageCursor {
 public:
  Cursor(Bag& bag, BagTopic topic) : bag_(bag), topic_(std::move(topic)) {}

  std::optional<BagMessage> Next() override {
    while (true) {
      if (std::optional<BagMessage> message = part_ ? part_->Next() : std::nullopt) return message;
      part_.reset();
      if (next_file_ == bag_.files_.size()) return std::nullopt;
      part_ = bag_.files_[next_file_++]->Read(topic_);
    }
  }

 private:
  Bag& bag_;
  BagTopic topic_;
  size_t next_file_ = 0;
  std::unique_ptr<MessageCursor> part_;
};

absl::Status Bag::Open(const std::vector<std::filesystem::path>& parts) {
  absl::Status first_error;
  std::map<std::tuple<std::string, std::string, std::string>, uint64_t> counts;
  for (const std::filesystem::path& part : parts) {
    absl::StatusOr<std::unique_ptr<BagFile>> file =
        Within(part.string(), OpenBagFile(part, context_));
    if (!file.ok()) {
      // Only a damaged part is skipped. A full disk or a lack of permissions is an error, since the
      // user can fix it.
      if (!absl::IsInvalidArgument(file.status())) return file.status();
      first_error.Update(file.status());
      context_.warnings.Add(absl::StrFormat("%s; that part is left out", file.status().message()));
      continue;
    }
    for (const BagTopic& topic : (*file)->topics())
      counts[{topic.name, topic.type, topic.encoding}] += topic.messages;
    files_.push_back(*std::move(file));
  }
  for (const auto& [key, count] : counts) {
    topics_.push_back({std::get<0>(key), std::get<1>(key), std::get<2>(key), count});
  }
  return files_.empty() ? first_error : absl::OkStatus();
}

std::string Bag::format() const {
  return files_[0]->format() +
         (files_.size() > 1 ? absl::StrFormat(" in %d parts", files_.size()) : "");
}

std::unique_ptr<MessageCursor> Bag::Read(const BagTopic& topic) {
  return std::make_unique<Cursor>(*this, topic);
}

std::vector<BagTopic> Bag::Filled(std::initializer_list<MessageKind> kinds) const {
  std::vector<BagTopic> filled;
  std::ranges::copy_if(topics_, std::back_inserter(filled), [&](const BagTopic& topic) {
    return topic.messages > 0 && std::ranges::find(kinds, KindOf(topic)) != kinds.end();
  });
  return filled;
}

absl::StatusOr<BagTopic> Bag::TopicNamed(const std::vector<BagTopic>& candidates,
                                         const std::string& wanted, const char* kind) const {
  for (const BagTopic& topic : candidates) {
    if (absl::StripPrefix(topic.name, "/") == absl::StripPrefix(wanted, "/")) return topic;
  }
  return absl::NotFoundError(absl::StrFormat("has no %s messages on %s. It holds:%s", kind,
                                             Quoted(wanted), Listed(topics_)));
}

absl::StatusOr<std::vector<BagTopic>> Bag::FindLidarTopics(
    const std::vector<std::string>& wanted) const {
  const std::vector<BagTopic> clouds = Filled({MessageKind::kPointCloud2, MessageKind::kLivox});
  if (clouds.empty()) {
    const char* advice = Filled({MessageKind::kRawPackets}).empty()
                             ? ""
                             : ", only raw packets. Stream those with `wayfix-bridge ouster` or "
                               "`wayfix-bridge velodyne`, from the "
                               "Python package, or play them through the sensor's driver to "
                               "`wayfix-bridge ros1` or `ros2`";
    return absl::NotFoundError(
        absl::StrFormat("has no point clouds (PointCloud2 or Livox CustomMsg)%s. It holds:%s",
                        advice, Listed(topics_)));
  }
  if (wanted.empty()) return clouds;
  std::vector<BagTopic> named;
  for (const std::string& name : wanted) {
    WAYFIX_ASSIGN_OR_RETURN(named.emplace_back(), TopicNamed(clouds, name, "point cloud"));
  }
  return named;
}

absl::StatusOr<std::optional<BagTopic>> Bag::ChooseImuTopic(const std::string& wanted) const {
  const std::vector<BagTopic> candidates = Filled({MessageKind::kImu});
  if (!wanted.empty()) return TopicNamed(candidates, wanted, "IMU");
  if (candidates.size() > 1) {
    return Malformed(
        "has several IMU topics; choose one with --imu-topic, or none with --no-imu:%s",
        Listed(candidates));
  }
  return candidates.empty() ? std::nullopt : std::optional(candidates[0]);
}

FrameTree Bag::ReadStaticFrames() {
  FrameTree tree;
  for (const BagTopic& topic : Filled({MessageKind::kTransforms})) {
    if (!absl::EndsWith(topic.name, "tf_static")) continue;
    // Some nodes republish static transforms all the time, and reading them all would unpack the
    // whole bag.
    constexpr int kMostMessages = 200;
    Cursor cursor(*this, topic);
    for (int i = 0; i < kMostMessages; ++i) {
      std::optional<BagMessage> message = cursor.Next();
      if (!message) break;
      const absl::StatusOr<std::vector<FrameLink>> links =
          ParseTransforms(topic, std::move(message->bytes));
      if (!links.ok()) {
        context_.warnings.Add(absl::StrFormat("a message on %s is left out: %s", topic.name,
                                              links.status().message()));
        continue;
      }
      for (const FrameLink& link : *links) tree.Add(link);
    }
  }
  return tree;
}

}  // namespace wayfix
