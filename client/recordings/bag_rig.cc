// Which sensors a bag holds, and where they are mounted.

#include <algorithm>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "client/recordings/bag_source.h"
#include "client/recordings/bags/topic_reader.h"
#include "client/recordings/io/errors.h"
#include "core/odometry.h"

namespace wayfix {
namespace {

using Lidar = RecordingInfo::Lidar;

// Enough for each LiDAR of a rig to show up twice on a topic that they share.
constexpr size_t kMessagesForFrames = 2 * kMaxLidars + 1;

bool NameHas(const BagTopic& topic, std::initializer_list<const char*> words) {
  const std::string name = absl::AsciiStrToLower(topic.name);
  return std::ranges::any_of(words,
                             [&](const char* word) { return absl::StrContains(name, word); });
}

// The frames that take turns at the start of a topic. A frame that is just renamed counts once.
std::vector<std::string> FramesOn(Bag& bag, const BagTopic& topic) {
  std::vector<std::string> frames;
  std::string last;
  bool take_turns = false;
  const std::unique_ptr<MessageCursor> cursor = bag.Read(topic);
  for (size_t i = 0; i < kMessagesForFrames; ++i) {
    std::optional<BagMessage> message = cursor->Next();
    if (!message) break;
    const absl::StatusOr<MessageHeader> header = ParseHeaderOf(topic, std::move(message->bytes));
    if (!header.ok()) continue;
    const bool known = std::ranges::count(frames, header->frame) > 0;
    take_turns = take_turns || (known && header->frame != last);
    if (!known) frames.push_back(header->frame);
    last = header->frame;
  }
  if (!take_turns) frames.resize(1);
  return frames;
}

class BagRig {
 public:
  BagRig(std::shared_ptr<Bag> bag, SourceContext& context)
      : bag_(std::move(bag)),
        context_(context),
        info_(context.info),
        frames_(std::make_shared<BagFrames>(*bag_, context.warnings)) {}

  absl::StatusOr<std::unique_ptr<Source>> Open() {
    info_.format = bag_->format();
    info_.stamps = "the messages' headers";
    for (const BagTopic& topic : bag_->topics()) {
      info_.topics.push_back({topic.name, topic.type, topic.messages});
    }
    WAYFIX_ASSIGN_OR_RETURN(std::vector<Lidar> lidars, FindLidars());
    info_.lidar_topic = lidars[0].topic;
    info_.lidar_frame = lidars[0].frame;
    WAYFIX_RETURN_IF_ERROR(Mount(lidars));
    WAYFIX_ASSIGN_OR_RETURN(
        std::unique_ptr<Source> source,
        OpenLidars(std::move(lidars), context_, [&](const Lidar& lidar, SourceContext& own) {
          return OpenBagLidar(bag_, clouds_.at(lidar.name), frames_, own);
        }));
    MountImu();
    if (context_.options.wheels) WAYFIX_RETURN_IF_ERROR(AddWheels());
    if (context_.options.gnss) WAYFIX_RETURN_IF_ERROR(AddGnss());
    info_.mountings = frames_->source();
    return source;
  }

 private:
  absl::StatusOr<std::vector<Lidar>> FindLidars() {
    const RecordingOptions& options = context_.options;
    const std::vector<std::string>& wanted = options.lidar_topics;
    WAYFIX_ASSIGN_OR_RETURN(const std::vector<BagTopic> topics, bag_->FindLidarTopics(wanted));
    std::vector<Lidar> lidars;
    for (const BagTopic& topic : topics) {
      const std::vector<std::string> frames = FramesOn(*bag_, topic);
      for (const std::string& frame : frames) {
        const std::string& name = frames.size() > 1 ? frame : topic.name;
        if (!clouds_.try_emplace(name, BagClouds{topic, frame, frames}).second) continue;
        lidars.push_back({name, topic.name, frame});
      }
    }
    const bool unasked = options.lidars.empty() && wanted.size() < 2;
    if (unasked && lidars.size() > 1 && !IsRig(lidars)) {
      if (topics.size() > 1) {
        return Malformed(
            "has several point cloud topics, which TF does not show to be the LiDARs of one "
            "rig; choose one or more with --lidar-topic:%s",
            Listed(topics));
      }
      context_.warnings.Add(absl::StrFormat(
          "%s has clouds in %d frames that TF does not join, so only those in %s are used; "
          "choose with --lidar, and give several a --lidar-mounting each",
          topics[0].name, lidars.size(), Quoted(lidars[0].frame)));
      lidars.resize(1);
    }
    return ChooseLidars(std::move(lidars), options.lidars);
  }

  // Clouds that share a frame, or are in the body's, are copies: filtered, or merged from the rest.
  bool IsRig(const std::vector<Lidar>& lidars) const {
    return std::ranges::all_of(lidars, [&](const Lidar& lidar) {
      return std::ranges::count(lidars, lidar.frame, &Lidar::frame) == 1 &&
             !absl::StartsWith(lidar.frame, "base_") &&
             frames_->Between(lidars[0].frame, lidar.frame).has_value();
    });
  }

  absl::Status Mount(std::vector<Lidar>& lidars) {
    const std::string wanted(absl::StripPrefix(context_.options.body_frame, "/"));
    info_.body_frame = wanted.empty() ? "base_link" : wanted;
    if (!frames_->Between(info_.body_frame, info_.lidar_frame)) {
      if (!wanted.empty()) {
        return Malformed("--body-frame: TF does not join %s to the LiDAR's frame %s",
                         Quoted(wanted), Quoted(info_.lidar_frame));
      }
      info_.body_frame = info_.lidar_frame;
    }
    if (lidars.size() == 1 && info_.body_frame == info_.lidar_frame) return absl::OkStatus();
    for (Lidar& lidar : lidars)
      lidar.T_body_lidar = frames_->Between(info_.body_frame, lidar.frame);
    return absl::OkStatus();
  }

  void MountImu() {
    if (info_.imu_topic.empty()) return;
    const bool rig = !info_.lidars.empty();
    if (!rig && info_.imu_frame == info_.lidar_frame) return;
    info_.T_sensor_imu = frames_->Between(info_.lidar_frame, info_.imu_frame);
    if (info_.T_sensor_imu) return;
    context_.warnings.Add(
        absl::StrFormat("TF does not join the IMU's frame %s to the %s's %s; unless a mounting is "
                        "configured, they are taken to be the same",
                        Quoted(info_.imu_frame), rig ? "body" : "LiDAR",
                        Quoted(rig ? info_.body_frame : info_.lidar_frame)));
  }

  // Unasked, it takes the only candidate. Tracking needs none, so a doubt is no error.
  absl::StatusOr<std::optional<BagTopic>> Choose(const std::vector<BagTopic>& all,
                                                 const std::vector<BagTopic>& likely,
                                                 const std::string& wanted, const char* kind,
                                                 const char* flag) {
    if (!wanted.empty()) return bag_->TopicNamed(all, wanted, kind);
    if (likely.size() == 1) return likely[0];
    if (likely.size() > 1) {
      context_.warnings.Add(absl::StrFormat(
          "there are several %s topics, so none is used; choose with %s: %s", kind, flag,
          absl::StrJoin(likely, ", ",
                        [](std::string* out, const BagTopic& t) { *out += t.name; })));
    }
    return std::nullopt;
  }

  absl::Status AddWheels() {
    const std::vector<BagTopic> all = bag_->Filled({MessageKind::kOdometry, MessageKind::kTwist});
    std::vector<BagTopic> likely = all;
    // Commands, a receiver's velocity and other estimators' output have the same types.
    std::erase_if(likely, [](const BagTopic& topic) {
      return NameHas(topic, {"cmd", "command", "gps", "gnss", "fix", "truth", "filtered", "lio",
                             "lidar", "laser", "slam", "visual", "camera"});
    });
    const auto other = [](const BagTopic& topic) { return !NameHas(topic, {"wheel"}); };
    if (!std::ranges::all_of(likely, other)) std::erase_if(likely, other);
    WAYFIX_ASSIGN_OR_RETURN(
        const std::optional<BagTopic> topic,
        Choose(all, likely, context_.options.wheel_topic, "wheel odometry", "--wheel-topic"));
    if (!topic) return absl::OkStatus();
    if (const auto frame = AddStream(SampleStream::Sensor::kWheels, *topic, ParseWheelMessage)) {
      info_.wheels = topic->name;
      info_.T_body_wheels = frames_->Between(info_.body_frame, *frame);
    }
    return absl::OkStatus();
  }

  absl::Status AddGnss() {
    const std::vector<BagTopic> all = bag_->Filled({MessageKind::kNavSatFix});
    WAYFIX_ASSIGN_OR_RETURN(const std::optional<BagTopic> topic,
                            Choose(all, all, context_.options.gnss_topic, "GNSS", "--gnss-topic"));
    if (!topic) return absl::OkStatus();
    if (const auto frame = AddStream(SampleStream::Sensor::kGnss, *topic, ParseFixMessage)) {
      info_.gnss = topic->name;
      info_.T_body_antenna = frames_->Between(info_.body_frame, *frame);
    }
    return absl::OkStatus();
  }

  // Returns the frame of the first reading, if there is one.
  template <class Message>
  std::optional<std::string> AddStream(SampleStream::Sensor sensor, const BagTopic& topic,
                                       TopicReader::Parser<Message> parse) {
    const auto read = [parse](TopicReader& reader) {
      std::optional<Message> message = reader.Next(parse);
      while (message && !message->has_reading) message = reader.Next(parse);
      if (message) message->sample.stamp_ns = reader.NoteStamp(message->sample.stamp_ns);
      return message;
    };
    TopicReader probe(*bag_, topic, context_.warnings);
    const std::optional<Message> first = read(probe);
    if (!first || !probe.first()) {
      context_.warnings.Add("no message on " + topic.name + " holds a reading");
      return std::nullopt;
    }
    // The cursor must not outlive the bag.
    struct Held {
      std::shared_ptr<Bag> bag;
      TopicReader reader;
    };
    const std::shared_ptr<Held> held(new Held{bag_, {*bag_, topic, context_.warnings}});
    context_.sample_streams.push_back(
        {sensor,
         [held, read]() -> std::optional<RecordingEvent> {
           const std::optional<Message> message = read(held->reader);
           return message ? std::optional<RecordingEvent>(message->sample) : std::nullopt;
         },
         {.first_ns = probe.first()->stamp_ns, .first_log_ns = probe.first()->log_ns}});
    return first->frame;
  }

  const std::shared_ptr<Bag> bag_;
  SourceContext& context_;
  RecordingInfo& info_;
  const std::shared_ptr<BagFrames> frames_;
  std::map<std::string, BagClouds> clouds_;  // By the LiDAR's name.
};

}  // namespace

absl::StatusOr<std::unique_ptr<Source>> OpenBagSource(const Layout& layout,
                                                      SourceContext& context) {
  const auto bag = std::make_shared<Bag>(context.warnings);
  WAYFIX_RETURN_IF_ERROR(bag->Open(layout.files, layout.joined));
  const std::filesystem::path& first = layout.files[0];
  return Within((layout.files.size() > 1 ? first.parent_path() : first).string(),
                BagRig(bag, context).Open());
}

}  // namespace wayfix
