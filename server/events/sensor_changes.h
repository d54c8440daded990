#pragma once

#include <initializer_list>
#include <string>
#include <vector>

#include "wayfix/v1/events.pb.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix {

struct StateChange {
  v1::EventKind kind;
  std::string cause;
  std::string lidar;  // As in v1::Event.
};

// The messages of the estimate's warnings that have one of these codes, and begin with `subject`.
std::string WarningsOf(const v1::Estimate& estimate, std::initializer_list<v1::WarningCode> codes,
                       const std::string& subject = "");

// Finds where a drive's sensors drop out, come back or are calibrated. Not thread-safe.
class SensorChanges {
 public:
  explicit SensorChanges(const v1::SessionConfig& config);

  void Review(const v1::Estimate& estimate, std::vector<StateChange>& changes);

 private:
  struct Sensor {
    // A sensor is dropped only for a cause: each one is unused at the start.
    void Review(bool in_use, std::string cause, std::vector<StateChange>& changes);

    v1::EventKind dropped_kind;
    StateChange restored;
    bool dropped = false;
  };

  std::vector<Sensor> lidars_;
  Sensor imu_{v1::EVENT_KIND_IMU_DROPPED,
              {v1::EVENT_KIND_IMU_RESTORED, "its samples are fused again"}};
  Sensor wheels_{v1::EVENT_KIND_WHEELS_DROPPED,
                 {v1::EVENT_KIND_WHEELS_RESTORED, "their samples are sound again"}};
  Sensor gnss_{v1::EVENT_KIND_GNSS_DROPPED,
               {v1::EVENT_KIND_GNSS_RESTORED, "its fixes are fused again"}};
  bool imu_calibrated_ = false;
};

}  // namespace wayfix
