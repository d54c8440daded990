#pragma once

#include "core/estimate.h"
#include "core/odometry/method/method.h"

namespace wayfix {

// A method knows the sensor's pose in its map. Users want the body's pose in a world whose z axis
// points up. This holds the sensor's mounting and the map's place in the world, and converts.
class WorldFrame {
 public:
  // The world's origin is the body at the first scan, and an IMU may still level it.
  explicit WorldFrame(const Pose& T_body_sensor)
      : T_body_sensor_(T_body_sensor), T_world_map_(T_body_sensor) {}
  // The body is at `T_world_body` at the first scan, so the world is as level as that pose.
  WorldFrame(const Pose& T_body_sensor, const Pose& T_world_body)
      : T_body_sensor_(T_body_sensor),
        T_world_map_(T_world_body * T_body_sensor),
        levelling_(false) {}

  // While the method initializes, turns the world's z axis to the method's `up`, and adds that turn
  // to the covariance of the step.
  void Level(SensorEstimate& estimate);
  // Call when the method starts a new map at `T_map_sensor` of the old one.
  void MoveMapTo(const Pose& T_map_sensor) { T_world_map_ = T_world_map_ * T_map_sensor; }
  // The same while the world may still be levelled, whose origin stays at the first scan.
  void MoveFirstMapTo(const Pose& T_map_sensor);

  Estimate ToWorld(SensorEstimate estimate) const;
  MapCloud ToWorld(MapCloud points) const;
  Cloud ToBody(Cloud in_sensor) const;

  // The mounting is configuration, and is not stored.
  void Transfer(Archive& archive);

 private:
  Pose T_body_sensor_;
  Pose T_world_map_;
  bool levelling_ = true;
  Pose T_first_map_ = Pose::Identity();
};

}  // namespace wayfix
