#pragma once

#include <memory>
#include <string>
#include <vector>

#include "client/recordings/bags/bag_frames.h"
#include "client/recordings/source.h"

namespace wayfix {

// Which of a bag's messages are one LiDAR's.
struct BagClouds {
  BagTopic topic;
  std::string frame;
  std::vector<std::string> frames_on_topic;  // Those of the LiDARs that share it, this one too.
};

// One LiDAR's scans, and the IMU if the context's options ask for it.
absl::StatusOr<std::unique_ptr<Source>> OpenBagLidar(std::shared_ptr<Bag> bag, BagClouds clouds,
                                                     std::shared_ptr<BagFrames> frames,
                                                     SourceContext& context);

}  // namespace wayfix
