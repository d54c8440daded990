#pragma once

#include <string>
#include <vector>

#include "client/recordings/bags/bag_file.h"
#include "client/recordings/clouds/point_table.h"
#include "core/geometry/se3.h"
#include "core/localization/earth/gnss_fix.h"
#include "core/scan/imu.h"
#include "core/scan/wheels.h"

namespace wayfix {

enum class MessageKind {
  kPointCloud2,
  kCompressedCloud,  // point_cloud_transport's CompressedPointCloud2.
  kLivox,
  kImu,
  kOdometry,
  kTwist,
  kNavSatFix,
  kTransforms,
  kRawPackets,
  kOther
};

// kOther for any type in an encoding other than ROS's two.
MessageKind KindOf(const BagTopic& topic);

// Frames have no leading slash.
struct MessageHeader {
  int64_t stamp_ns = 0;
  std::string frame;
};

struct CloudMessage {
  int64_t stamp_ns = 0;
  std::string frame;
  PointTable points;
};

struct ImuMessage {
  std::string frame;
  ImuSample sample;
};

template <class Sample>
struct SampleMessage {
  std::string frame;
  Sample sample;
  bool has_reading = true;  // A receiver without a fix sends messages too.
};

struct FrameLink {
  std::string parent, child;
  Pose T_parent_child;
};

// Each takes a message of `topic`, which rosbag2 may have compressed with zstd.
absl::StatusOr<MessageHeader> ParseHeaderOf(const BagTopic& topic, std::string bytes);
absl::StatusOr<CloudMessage> ParseCloudMessage(const BagTopic& topic, std::string bytes);
absl::StatusOr<ImuMessage> ParseImuMessage(const BagTopic& topic, std::string bytes);
// nav_msgs/Odometry, whose frame is its child frame, or a stamped twist with or without covariance.
absl::StatusOr<SampleMessage<WheelSample>> ParseWheelMessage(const BagTopic& topic,
                                                             std::string bytes);
absl::StatusOr<SampleMessage<GnssFix>> ParseFixMessage(const BagTopic& topic, std::string bytes);
absl::StatusOr<std::vector<FrameLink>> ParseTransforms(const BagTopic& topic, std::string bytes);

}  // namespace wayfix
