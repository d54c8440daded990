#pragma once

#include <filesystem>
#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <vector>

#include "client/recordings/clouds/point_times.h"
#include "client/recordings/io/clock_bounds.h"
#include "client/recordings/io/warnings.h"
#include "client/recordings/layout.h"
#include "client/recordings/paced_stream.h"
#include "client/recordings/recording.h"

namespace wayfix {

// A stamp that lies far ahead of the one before it in its stream.
struct ForwardJump {
  bool imu = false;  // Otherwise it is the stamp of the scan that was read last.
  int64_t stamp_ns = 0;
  int64_t size_ns = 0;
  int64_t imu_to_scan_ns = 0;  // What put IMU stamps on the scans' clock until then.
};

// One kind of recording as two streams, which Recording merges.
class Source {
 public:
  virtual ~Source() = default;

  // An error is about one scan, and the next call goes on after it.
  virtual absl::StatusOr<std::optional<Scan>> NextScan() = 0;
  // In the units recorded.
  virtual absl::StatusOr<std::optional<ImuSample>> NextImu() = 0;
  // What to add to IMU stamps to bring them near the scans', or the declared offset if the
  // recording shows no other. Valid once a scan and a sample have been read.
  virtual int64_t ImuClockSkew() const = 0;
  // Whether the recording shows that no such time passed, so that the jump is no gap.
  virtual bool ShowsStep(const ForwardJump& jump) const = 0;
  // Of the scans, or in a rig of the first LiDAR's. Absent until one has been read.
  virtual std::optional<Extent> extent() const = 0;
  // What to add to the stamps of one of a rig's LiDARs to bring them near the first one's.
  virtual int64_t LidarClockSkew(uint32_t /*lidar*/) const { return 0; }
};

// A recording's wheel samples or GNSS fixes.
struct SampleStream {
  enum class Sensor { kWheels, kGnss };

  Sensor sensor;
  PacedStream::Reader read;  // It never fails: what is damaged is a warning.
  Extent extent;
};

// A source's options, and where it reports what it finds. It must outlive the source.
struct SourceContext {
  SourceContext(RecordingOptions given, PointTimeConvention declared, Warnings& shared)
      : options(std::move(given)),
        convention(std::move(declared)),
        warnings(shared),
        point_times(convention, shared) {}

  // Makes a scan by PointTimes::MakeScan, and notes what that shows.
  absl::StatusOr<Scan> MakeScan(const PointTable& table, int64_t stamp_ns, bool stamp_is_firm);
  // The context for a further LiDAR, whose driver may write times in its own way. It has no IMU.
  SourceContext& AddLidar();
  // Warns unless `skew_ns`, which is what would bring the sensor's stamps to the scans', is zero.
  void WarnOfSkew(const std::string& sensor, int64_t skew_ns, const std::string& advice);

  const RecordingOptions options;
  const PointTimeConvention convention;
  RecordingInfo info;
  Warnings& warnings;
  PointTimes point_times;
  std::list<SourceContext> other_lidars;
  std::vector<SampleStream> sample_streams;
};

absl::StatusOr<std::unique_ptr<Source>> OpenFolderSource(const Layout& layout,
                                                         SourceContext& context);
absl::StatusOr<std::unique_ptr<Source>> OpenBagSource(const Layout& layout, SourceContext& context);

// One LiDAR's scan files, with the layout's IMU.
absl::StatusOr<std::unique_ptr<Source>> OpenScanFolder(const Layout& layout,
                                                       SourceContext& context);

// Those of `all` that are wanted by name. None wanted stands for all.
absl::StatusOr<std::vector<RecordingInfo::Lidar>> ChooseLidars(
    std::vector<RecordingInfo::Lidar> all, const std::vector<std::string>& wanted);

// Opens one LiDAR or several as one source, and notes their mountings in the context.
using LidarOpener = std::function<absl::StatusOr<std::unique_ptr<Source>>(
    const RecordingInfo::Lidar&, SourceContext&)>;
absl::StatusOr<std::unique_ptr<Source>> OpenLidars(std::vector<RecordingInfo::Lidar> lidars,
                                                   SourceContext& context, const LidarOpener& open);

}  // namespace wayfix
