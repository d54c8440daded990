#include "client/recordings/bags/bag.h"

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "client/recordings/bags/bag_parts.h"
#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

// point_cloud_transport publishes /points again as /points/zstd, /points/draco and so on.
std::string BaseOf(const BagTopic& topic) {
  if (KindOf(topic) != MessageKind::kCompressedCloud) return topic.name;
  return topic.name.substr(0, topic.name.rfind('/'));
}

// Keeps one topic of those that carry the same clouds: the plain one, or else a lossless one.
std::vector<BagTopic> WithoutCopies(const std::vector<BagTopic>& clouds) {
  const auto rank = [](const BagTopic& topic) {
    if (KindOf(topic) != MessageKind::kCompressedCloud) return 0;
    if (absl::EndsWith(topic.name, "/zstd")) return 1;
    if (absl::EndsWith(topic.name, "/zlib")) return 2;
    return absl::EndsWith(topic.name, "/draco") ? 3 : 4;
  };
  std::map<std::string, int> best;
  for (const BagTopic& topic : clouds) {
    int& least = best.try_emplace(BaseOf(topic), rank(topic)).first->second;
    least = std::min(least, rank(topic));
  }
  std::vector<BagTopic> kept = clouds;
  std::erase_if(kept, [&](const BagTopic& topic) { return rank(topic) > best[BaseOf(topic)]; });
  return kept;
}

}  // namespace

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

absl::Status Bag::Open(const std::vector<std::filesystem::path>& paths, bool joined) {
  absl::Status first_error;
  std::map<std::tuple<std::string, std::string, std::string>, uint64_t> counts;
  std::vector<BagPart> parts;
  for (size_t i = 0; i < paths.size(); ++i) {
    parts.push_back({paths[i]});
    // Where its name shows that a file stands alone, it need not be unpacked to list the choices.
    if (!joined && paths.size() > 1 && !(i > 0 && NamesFollow(paths[i - 1], paths[i])) &&
        !(i + 1 < paths.size() && NamesFollow(paths[i], paths[i + 1]))) {
      continue;
    }
    absl::StatusOr<std::unique_ptr<BagFile>> file =
        Within(paths[i].string(), OpenBagFile(paths[i], context_));
    if (!file.ok()) {
      // Only a damaged or absent part is skipped. A full disk or a lack of permissions is an error,
      // since the user can fix it.
      if (!absl::IsInvalidArgument(file.status()) && !absl::IsNotFound(file.status()))
        return file.status();
      first_error.Update(file.status());
      context_.warnings.Add(absl::StrFormat("%s; that part is left out", file.status().message()));
      continue;
    }
    if (paths.size() > 1) parts.back().span = (*file)->ReadSpan();
    for (const BagTopic& topic : (*file)->topics())
      counts[{topic.name, topic.type, topic.encoding}] += topic.messages;
    files_.push_back(*std::move(file));
  }
  const std::vector<size_t> breaks = FindBreaks(parts, /*by_name=*/!joined);
  if (!joined && !breaks.empty()) return SeveralBags(parts, breaks);
  for (const size_t i : breaks) {
    context_.warnings.Add(paths[i].string() + ": does not start where the part before it ends");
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
  const std::vector<BagTopic> clouds =
      Filled({MessageKind::kPointCloud2, MessageKind::kCompressedCloud, MessageKind::kLivox});
  if (clouds.empty()) {
    const char* advice = Filled({MessageKind::kRawPackets}).empty()
                             ? ""
                             : ", only raw packets. Stream those with `wayfix-bridge ouster` or "
                               "`wayfix-bridge velodyne`, from the "
                               "Python package, or play them through the sensor's driver to "
                               "`wayfix-bridge ros1` or `ros2`";
    return absl::NotFoundError(absl::StrFormat(
        "has no point clouds (PointCloud2, plain or compressed, or Livox CustomMsg)%s. It holds:%s",
        advice, Listed(topics_)));
  }
  const std::vector<BagTopic> distinct = WithoutCopies(clouds);
  std::vector<BagTopic> chosen;
  for (const std::string& name : wanted) {
    absl::StatusOr<BagTopic> topic = TopicNamed(clouds, name, "point cloud");
    for (const BagTopic& other : distinct) {
      if (!topic.ok() && absl::StripPrefix(BaseOf(other), "/") == absl::StripPrefix(name, "/"))
        topic = other;
    }
    WAYFIX_ASSIGN_OR_RETURN(chosen.emplace_back(), std::move(topic));
  }
  if (!wanted.empty()) return chosen;
  if (Filled({MessageKind::kPointCloud2, MessageKind::kLivox}).empty()) return distinct;
  for (const BagTopic& topic : distinct) {
    if (KindOf(topic) != MessageKind::kCompressedCloud) {
      chosen.push_back(topic);
    } else {
      context_.warnings.Add("the compressed clouds on " + topic.name +
                            " are left out, as there are plain ones; choose with --lidar-topic");
    }
  }
  return chosen;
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

}  // namespace wayfix
