// Links: wayfix_recordings_bags

#include <cstdint>
#include <cstdlib>
#include <string>

#include "client/recordings/bags/frame_tree.h"
#include "client/recordings/bags/ros_messages.h"

namespace wayfix {
namespace {

void ParseAsEach(const char* encoding, const std::string& bytes) {
  for (const char* type :
       {"sensor_msgs/PointCloud2", "point_cloud_interfaces/CompressedPointCloud2",
        "livox_ros_driver/CustomMsg"}) {
    const absl::StatusOr<CloudMessage> cloud = ParseCloudMessage({"", type, encoding}, bytes);
    if (cloud.ok() && !cloud->points.ToCloud().IsConsistent()) std::abort();
  }
  ParseImuMessage({"", "sensor_msgs/Imu", encoding}, bytes).IgnoreError();
  for (const char* type : {"nav_msgs/Odometry", "geometry_msgs/TwistStamped"}) {
    ParseWheelMessage({"", type, encoding}, bytes).IgnoreError();
  }
  ParseFixMessage({"", "sensor_msgs/NavSatFix", encoding}, bytes).IgnoreError();
  const auto links = ParseTransforms({"", "tf2_msgs/TFMessage", encoding}, bytes);
  if (!links.ok() || links->empty()) return;
  FrameTree tree;
  for (const FrameLink& link : *links) tree.Add(link);
  tree.Between(links->front().parent, links->back().child);
}

}  // namespace
}  // namespace wayfix

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  for (const char* encoding : {"ros1", "cdr"}) wayfix::ParseAsEach(encoding, {data, data + size});
  return 0;
}
