#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <vector>

#include "client/recordings/clouds/point_times.h"
#include "client/recordings/io/warnings.h"
#include "client/recordings/layout.h"
#include "client/recordings/recording.h"

namespace wayfix {

// A clock offset smaller than this cannot be told from a sensor's latency.
inline constexpr int64_t kEvidentSkewNs = 1'000'000'000;

// Latency, and sensors that start and stop apart, hide a smaller step forward of one clock.
inline constexpr int64_t kEvidentStepNs = 5'000'000'000;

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
};

// A source's options, and where it reports what it finds. It must outlive the source.
struct SourceContext {
  SourceContext(RecordingOptions given, PointTimeConvention convention)
      : options(std::move(given)), point_times(std::move(convention), warnings) {}

  // Makes a scan by PointTimes::MakeScan, and notes what that shows.
  absl::StatusOr<Scan> MakeScan(const PointTable& table, int64_t stamp_ns, bool stamp_is_firm);

  const RecordingOptions options;
  RecordingInfo info;
  Warnings warnings;
  PointTimes point_times;
};

absl::StatusOr<std::unique_ptr<Source>> OpenFolderSource(const Layout& layout,
                                                         SourceContext& context);
absl::StatusOr<std::unique_ptr<Source>> OpenBagSource(const Layout& layout, SourceContext& context);

}  // namespace wayfix
