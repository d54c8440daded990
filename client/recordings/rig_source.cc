// The scans of several LiDARs as one stream.

#include <algorithm>
#include <utility>

#include "client/recordings/io/errors.h"
#include "client/recordings/source.h"
#include "core/base/time.h"
#include "core/odometry.h"

namespace wayfix {
namespace {

class RigSource : public Source {
 public:
  explicit RigSource(std::vector<std::unique_ptr<Source>> lidars) : lidars_(std::move(lidars)) {
    for (const std::unique_ptr<Source>& lidar : lidars_) {
      streams_.emplace_back([&source = *lidar]() -> absl::StatusOr<std::optional<RecordingEvent>> {
        WAYFIX_ASSIGN_OR_RETURN(std::optional<Scan> scan, source.NextScan());
        if (!scan) return std::nullopt;
        return *std::move(scan);
      });
    }
  }

  void Open(SourceContext& context) {
    // A scan that cannot be read is no reason to give up the other LiDARs.
    for (PacedStream& stream : streams_) {
      for (absl::Status status; !(status = stream.Fill()).ok();) errors_.push_back(status);
    }
    const std::vector<RecordingInfo::Lidar>& named = context.info.lidars;
    const std::optional<Extent> reference = extent();
    for (size_t i = 1; i < lidars_.size() && reference; ++i) {
      const std::optional<Extent> other = lidars_[i]->extent();
      streams_[i].set_skew_ns(other ? EvidentSkew(*reference, *other) : 0);
      context.WarnOfSkew("the LiDAR " + Quoted(named[i].name), streams_[i].skew_ns(),
                         "the LiDARs of a rig need one clock");
    }
  }

  absl::StatusOr<std::optional<Scan>> NextScan() override {
    if (std::exchange(started_, true) && !errors_.empty()) {
      absl::Status error = std::move(errors_.front());
      errors_.pop_front();
      return error;
    }
    for (PacedStream& stream : streams_) WAYFIX_RETURN_IF_ERROR(stream.Fill());
    const auto earliest = std::ranges::min_element(streams_, {}, [](const PacedStream& stream) {
      return stream.next_ns().value_or(kMaxStampNs + 1);
    });
    if (!earliest->next_ns()) return std::nullopt;
    Scan scan = std::get<Scan>(earliest->Take());
    scan.lidar = last_ = earliest - streams_.begin();
    return scan;
  }

  absl::StatusOr<std::optional<ImuSample>> NextImu() override { return lidars_[0]->NextImu(); }
  int64_t ImuClockSkew() const override { return lidars_[0]->ImuClockSkew(); }
  bool ShowsStep(const ForwardJump& jump) const override {
    return lidars_[jump.imu ? 0 : last_]->ShowsStep(jump);
  }
  std::optional<Extent> extent() const override { return lidars_[0]->extent(); }
  int64_t LidarClockSkew(uint32_t lidar) const override { return streams_[lidar].skew_ns(); }

 private:
  const std::vector<std::unique_ptr<Source>> lidars_;
  std::vector<PacedStream> streams_;
  std::deque<absl::Status> errors_;  // Met in Open. They follow the first scan.
  bool started_ = false;
  uint32_t last_ = 0;  // Whose scan was given last.
};

}  // namespace

absl::StatusOr<std::vector<RecordingInfo::Lidar>> ChooseLidars(
    std::vector<RecordingInfo::Lidar> all, const std::vector<std::string>& wanted) {
  for (const std::string& name : wanted) {
    if (std::ranges::count(all, name, &RecordingInfo::Lidar::name) > 0) continue;
    std::string names;
    for (const RecordingInfo::Lidar& lidar : all) names += " " + Quoted(lidar.name);
    return absl::NotFoundError(
        absl::StrFormat("--lidar: there is no LiDAR %s, only%s", Quoted(name), names));
  }
  std::erase_if(all, [&](const RecordingInfo::Lidar& lidar) {
    return !wanted.empty() && std::ranges::count(wanted, lidar.name) == 0;
  });
  if (all.size() <= kMaxLidars) return all;
  return Malformed("has %d LiDARs; choose at most %d with --lidar", all.size(), kMaxLidars);
}

absl::StatusOr<std::unique_ptr<Source>> OpenLidars(std::vector<RecordingInfo::Lidar> lidars,
                                                   SourceContext& context,
                                                   const LidarOpener& open) {
  std::vector<std::unique_ptr<Source>> sources;
  for (size_t i = 0; i < lidars.size(); ++i) {
    WAYFIX_ASSIGN_OR_RETURN(sources.emplace_back(),
                            open(lidars[i], i == 0 ? context : context.AddLidar()));
  }
  if (lidars.size() == 1) {
    context.info.lidar_name = lidars[0].name;
    context.info.T_body_sensor = lidars[0].T_body_lidar;
    return std::move(sources[0]);
  }
  context.info.lidars = std::move(lidars);
  for (const SourceContext& other : context.other_lidars) {
    context.info.expected_scans += other.info.expected_scans;
  }
  auto rig = std::make_unique<RigSource>(std::move(sources));
  rig->Open(context);
  return rig;
}

}  // namespace wayfix
