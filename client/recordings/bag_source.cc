#include "client/recordings/bag_source.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "client/recordings/bags/topic_reader.h"
#include "client/recordings/io/errors.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

// Livox's messages are gathered into sweeps of this length.
constexpr double kLivoxSweepS = 0.1;
constexpr int kMostLivoxMessages = 200;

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
  BagSource(std::shared_ptr<Bag> bag, BagClouds clouds, std::shared_ptr<BagFrames> frames,
            SourceContext& context)
      : context_(context),
        bag_(std::move(bag)),
        clouds_(std::move(clouds)),
        frames_(std::move(frames)),
        lidar_(*bag_, clouds_.topic, context.warnings) {}

  absl::Status Open() {
    context_.info.expected_scans = clouds_.topic.messages / clouds_.frames_on_topic.size();
    if (context_.options.imu) {
      WAYFIX_ASSIGN_OR_RETURN(const std::optional<BagTopic> topic,
                              bag_->ChooseImuTopic(context_.options.imu_topic));
      if (topic) imu_.emplace(*bag_, *topic, context_.warnings);
    }
    WAYFIX_RETURN_IF_ERROR(ReadAhead());
    WAYFIX_ASSIGN_OR_RETURN(first_sample_, NextImu());
    return absl::OkStatus();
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
    std::optional<ImuMessage> message = imu_ ? imu_->Next(ParseImuMessage) : std::nullopt;
    if (!message) return std::nullopt;
    if (!imu_->first()) {
      context_.info.imu_topic = imu_->topic().name;
      context_.info.imu_frame = message->frame;
    }
    message->sample.stamp_ns = imu_->NoteStamp(message->sample.stamp_ns);
    return message->sample;
  }

  int64_t ImuClockSkew() const override {
    const int64_t declared_ns = context_.options.imu_clock_offset_ns;
    const std::optional<Extent> scans = extent();
    if (!scans || !imu_ || !imu_->first()) return declared_ns;
    const TopicReader::Times first = *imu_->first();
    const Extent samples{.first_ns = Clamped(first.stamp_ns + declared_ns),
                         .first_log_ns = first.log_ns};
    return Clamped(declared_ns + EvidentSkew(*scans, samples));
  }

  bool ShowsStep(const ForwardJump& jump) const override {
    return jump.imu ? imu_ && imu_->SteppedTo(jump.stamp_ns) : lidar_.SteppedTo(jump.stamp_ns);
  }

  std::optional<Extent> extent() const override {
    if (!lidar_.first()) return std::nullopt;
    return Extent{.first_ns = lidar_.first()->stamp_ns, .first_log_ns = lidar_.first()->log_ns};
  }

 private:
  // A frame that turns up later is this LiDAR's under another name, unless it lies elsewhere.
  bool IsOwn(const std::string& frame) {
    if (frame == clouds_.frame) return true;
    if (std::ranges::count(clouds_.frames_on_topic, frame) > 0) return false;
    const std::optional<Pose> offset = frames_->Between(clouds_.frame, frame);
    if (clouds_.frames_on_topic.size() == 1 && (!offset || offset->matrix().isIdentity(1e-6))) {
      return true;
    }
    context_.warnings.Add(absl::StrFormat(
        "clouds on %s in the frame %s are left out: that LiDAR is not among the topic's first",
        clouds_.topic.name, Quoted(frame)));
    return false;
  }

  absl::Status ReadAhead() {
    ahead_.reset();
    std::optional<CloudMessage> message = lidar_.Next(ParseCloudMessage);
    while (message && !IsOwn(message->frame)) message = lidar_.Next(ParseCloudMessage);
    if (!message) return absl::OkStatus();
    is_livox_ = is_livox_ || (message->points.Find("tag") && message->points.Find("line"));
    WAYFIX_ASSIGN_OR_RETURN(
        ahead_, context_.MakeScan(message->points, lidar_.NoteStamp(message->stamp_ns), true));
    return absl::OkStatus();
  }

  SourceContext& context_;
  const std::shared_ptr<Bag> bag_;
  const BagClouds clouds_;
  const std::shared_ptr<BagFrames> frames_;
  TopicReader lidar_;
  std::optional<TopicReader> imu_;
  std::optional<Scan> ahead_;
  std::optional<ImuSample> first_sample_;
  bool is_livox_ = false;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Source>> OpenBagLidar(std::shared_ptr<Bag> bag, BagClouds clouds,
                                                     std::shared_ptr<BagFrames> frames,
                                                     SourceContext& context) {
  auto source =
      std::make_unique<BagSource>(std::move(bag), std::move(clouds), std::move(frames), context);
  WAYFIX_RETURN_IF_ERROR(source->Open());
  return source;
}

}  // namespace wayfix
