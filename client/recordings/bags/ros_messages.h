#pragma once

#include <string>
#include <vector>

#include "client/recordings/bags/bag_file.h"
#include "client/recordings/clouds/point_table.h"
#include "core/geometry/se3.h"
#include "core/scan/imu.h"

namespace wayfix {

enum class MessageKind { kPointCloud2, kLivox, kImu, kTransforms, kRawPackets, kOther };

// kOther for any type in an encoding other than ROS's two.
MessageKind KindOf(const BagTopic& topic);

// Frames have no leading slash.
struct CloudMessage {
  int64_t stamp_ns = 0;
  std::string frame;
  PointTable points;
};

struct ImuMessage {
  std::string frame;
  ImuSample sample;
};

struct FrameLink {
  std::string parent, child;
  Pose T_parent_child;
};

// Each takes a message of `topic`, which rosbag2 may have compressed with zstd.
absl::StatusOr<int64_t> ParseStampOf(const BagTopic& topic, std::string bytes);
absl::StatusOr<CloudMessage> ParseCloudMessage(const BagTopic& topic, std::string bytes);
absl::StatusOr<ImuMessage> ParseImuMessage(const BagTopic& topic, std::string bytes);
absl::StatusOr<std::vector<FrameLink>> ParseTransforms(const BagTopic& topic, std::string bytes);

}  // namespace wayfix
