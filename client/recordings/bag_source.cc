// A recording in a ROS 1 or ROS 2 bag.

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "absl/strings/strip.h"
#include "client/recordings/bags/bag.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/source.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

// Livox's messages are gathered into sweeps of this length.
constexpr double kLivoxSweepS = 0.1;
constexpr int kMostLivoxMessages = 200;
// No recording has its IMU start this long before or after its LiDAR.
constexpr double kLongestLeadS = 3600;
constexpr size_t kMostSteps = 10'000;  // Bounds the memory, whatever the stamps say.

int64_t Clamped(int64_t stamp_ns) { return std::clamp(stamp_ns, -kMaxStampNs, kMaxStampNs); }

// Points without times get their message's.
void Append(const Scan& part, Scan& sweep) {
  Cloud& points = sweep.points;
  const Cloud& more = part.points;
  const bool has_intensity =
      points.intensity.size() == points.size() && more.intensity.size() == more.size();
  points.offset_s.resize(points.size());
  const double shift_s = ToSeconds(part.stamp_ns - sweep.stamp_ns);
  for (size_t i = 0; i < more.size(); ++i) {
    points.Add(more.point(i));
    points.offset_s.push_back(shift_s + (more.offset_s.empty() ? 0 : more.offset_s[i]));
  }
  points.intensity.insert(points.intensity.end(), more.intensity.begin(), more.intensity.end());
  if (!has_intensity) points.intensity.clear();
}

class BagSource : public Source {
 public:
  explicit BagSource(SourceContext& context) : context_(context), bag_(context.warnings) {}

  absl::Status Open(const Layout& layout) {
    WAYFIX_RETURN_IF_ERROR(bag_.Open(layout.files));
    const std::filesystem::path& first = layout.files[0];
    return Within((layout.files.size() > 1 ? first.parent_path() : first).string(), OpenTopics());
  }

  absl::StatusOr<std::optional<Scan>> NextScan() override {
    if (!ahead_) WAYFIX_RETURN_IF_ERROR(ReadAhead());
    std::optional<Scan> sweep = std::exchange(ahead_, std::nullopt);
    if (!sweep || !is_livox_) return sweep;
    int64_t last_ns = sweep->stamp_ns;
    for (int count = 1; count < kMostLivoxMessages; ++count) {
      WAYFIX_RETURN_IF_ERROR(ReadAhead());
      if (!ahead_ || ahead_->stamp_ns <= last_ns) break;
      const double middle_s =
          ToSeconds(ahead_->stamp_ns - sweep->stamp_ns) + ToSeconds(ahead_->stamp_ns - last_ns) / 2;
      if (middle_s >= kLivoxSweepS) break;
      last_ns = ahead_->stamp_ns;
      Append(*std::exchange(ahead_, std::nullopt), *sweep);
    }
    return sweep;
  }

  absl::StatusOr<std::optional<ImuSample>> NextImu() override {
    if (first_sample_) return std::exchange(first_sample_, std::nullopt);
    std::optional<ImuMessage> message = ReadMessage(imu_, ParseImuMessage);
    if (!message) return std::nullopt;
    if (!imu_.first) context_.info.imu_frame = message->frame;
    message->sample.stamp_ns = NoteStamp(imu_, message->sample.stamp_ns);
    return message->sample;
  }

  // Messages recorded at the same moment should have about the same stamp.
  int64_t ImuClockSkew() const override {
    const int64_t declared_ns = context_.options.imu_clock_offset_ns;
    if (!lidar_.first || !imu_.first) return declared_ns;
    const int64_t lead_ns = Clamped(lidar_.first->stamp_ns - imu_.first->stamp_ns);
    const auto beyond = [&](int64_t skew_ns, double bound_s) {
      return std::abs(ToSeconds(skew_ns - declared_ns)) >= bound_s;
    };
    // Conversion tools make up the log times, so header stamps that agree take precedence over
    // them.
    if (!beyond(lead_ns, ToSeconds(kEvidentSkewNs))) return declared_ns;
    const int64_t skew_ns = Clamped(lead_ns - Clamped(lidar_.first->log_ns - imu_.first->log_ns));
    return !beyond(skew_ns, ToSeconds(kEvidentSkewNs)) && beyond(lead_ns, kLongestLeadS) ? lead_ns
                                                                                         : skew_ns;
  }

  bool ShowsStep(const ForwardJump& jump) const override {
    return (jump.imu ? imu_ : lidar_).stepped_to_ns.contains(jump.stamp_ns);
  }

 private:
  struct Stream {
    struct Times {
      int64_t stamp_ns, log_ns;
    };
    BagTopic topic;
    std::unique_ptr<MessageCursor> cursor;  // Null if there is no such topic.
    int64_t log_ns = 0;                     // Of the last message.
    std::optional<Times> first, last;
    std::set<int64_t>
        stepped_to_ns;  // Stamps that jumped ahead while the recorder's clock did not.
    bool unstamped = false;
  };

  absl::Status OpenTopics() {
    RecordingInfo& info = context_.info;
    info.format = bag_.format();
    info.stamps = "the messages' headers";
    for (const BagTopic& topic : bag_.topics())
      info.topics.push_back({topic.name, topic.type, topic.messages});
    WAYFIX_ASSIGN_OR_RETURN(lidar_.topic, bag_.ChooseLidarTopic(context_.options.lidar_topic));
    info.lidar_topic = lidar_.topic.name;
    info.expected_scans = lidar_.topic.messages;
    lidar_.cursor = bag_.Read(lidar_.topic);
    if (context_.options.imu) {
      WAYFIX_ASSIGN_OR_RETURN(const std::optional<BagTopic> topic,
                              bag_.ChooseImuTopic(context_.options.imu_topic));
      if (topic) imu_ = {*topic, bag_.Read(*topic)};
      info.imu_topic = imu_.topic.name;
    }
    // The first messages name the frames.
    WAYFIX_RETURN_IF_ERROR(ReadAhead());
    WAYFIX_ASSIGN_OR_RETURN(first_sample_, NextImu());
    return ahead_ ? FindMountings() : absl::OkStatus();
  }

  absl::Status FindMountings() {
    RecordingInfo& info = context_.info;
    const FrameTree tree = bag_.ReadStaticFrames();
    const std::string wanted(absl::StripPrefix(context_.options.body_frame, "/"));
    info.body_frame = wanted.empty() ? "base_link" : wanted;
    if (info.body_frame != info.lidar_frame) {
      info.T_body_sensor = tree.Between(info.body_frame, info.lidar_frame);
      if (!info.T_body_sensor && !wanted.empty()) {
        return Malformed("--body-frame: /tf_static does not join %s to the LiDAR's frame %s",
                         Quoted(wanted), Quoted(info.lidar_frame));
      }
      if (!info.T_body_sensor) info.body_frame = info.lidar_frame;
    }
    if (!first_sample_ || info.imu_frame == info.lidar_frame) return absl::OkStatus();
    info.T_sensor_imu = tree.Between(info.lidar_frame, info.imu_frame);
    if (!info.T_sensor_imu) {
      context_.warnings.Add(
          absl::StrFormat("/tf_static does not join the IMU's frame %s to the LiDAR's %s; unless a "
                          "mounting is configured, they are taken to be the same",
                          Quoted(info.imu_frame), Quoted(info.lidar_frame)));
    }
    return absl::OkStatus();
  }

  // The next message that is sound.
  template <class Message>
  std::optional<Message> ReadMessage(Stream& stream,
                                     absl::StatusOr<Message> (*parse)(const BagTopic&,
                                                                      std::string)) {
    while (std::optional<BagMessage> stored =
               stream.cursor ? stream.cursor->Next() : std::nullopt) {
      stream.log_ns = Clamped(stored->log_ns);
      absl::StatusOr<Message> message = parse(stream.topic, std::move(stored->bytes));
      if (message.ok()) return *std::move(message);
      context_.warnings.Add(absl::StrFormat("the message on %s recorded at %.3f is left out: %s",
                                            stream.topic.name, ToSeconds(stream.log_ns),
                                            message.status().message()));
    }
    return std::nullopt;
  }

  // Whether a topic's first two stamps are zero. One alone may be the start of a simulated clock.
  bool LacksStamps(const BagTopic& topic) {
    const std::unique_ptr<MessageCursor> cursor = bag_.Read(topic);
    for (int i = 0; i < 2; ++i) {
      std::optional<BagMessage> message = cursor->Next();
      if (!message || ParseStampOf(topic, std::move(message->bytes)).value_or(1) != 0) return false;
    }
    return true;
  }

  // The stamp to use for the message just read.
  int64_t NoteStamp(Stream& stream, int64_t stamp_ns) {
    if (!stream.first) stream.unstamped = stamp_ns == 0 && LacksStamps(stream.topic);
    if (stream.unstamped) {
      context_.warnings.Add("messages on " + stream.topic.name +
                            " have no stamp, so they get the time of their recording");
      stamp_ns = stream.log_ns;
    }
    if (!stream.first) stream.first = {stamp_ns, stream.log_ns};
    if (stream.last && stream.stepped_to_ns.size() < kMostSteps) {
      const double jump_s = ToSeconds(stamp_ns) - ToSeconds(stream.last->stamp_ns);
      if (jump_s > ToSeconds(kEvidentStepNs) &&
          std::abs(ToSeconds(stream.log_ns - stream.last->log_ns)) < jump_s / 2) {
        stream.stepped_to_ns.insert(stamp_ns);
      }
    }
    stream.last = {stamp_ns, stream.log_ns};
    return stamp_ns;
  }

  absl::Status ReadAhead() {
    ahead_.reset();
    const std::optional<CloudMessage> message = ReadMessage(lidar_, ParseCloudMessage);
    if (!message) return absl::OkStatus();
    if (!lidar_.first) context_.info.lidar_frame = message->frame;
    is_livox_ = is_livox_ || (message->points.Find("tag") && message->points.Find("line"));
    WAYFIX_ASSIGN_OR_RETURN(
        ahead_, context_.MakeScan(message->points, NoteStamp(lidar_, message->stamp_ns), true));
    return absl::OkStatus();
  }

  SourceContext& context_;
  Bag bag_;
  Stream lidar_, imu_;
  std::optional<Scan> ahead_;
  std::optional<ImuSample> first_sample_;
  bool is_livox_ = false;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Source>> OpenBagSource(const Layout& layout,
                                                      SourceContext& context) {
  auto source = std::make_unique<BagSource>(context);
  WAYFIX_RETURN_IF_ERROR(source->Open(layout));
  return source;
}

}  // namespace wayfix
