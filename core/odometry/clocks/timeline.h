#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "core/base/health.h"
#include "core/odometry/clocks/sensor_clock.h"

namespace wayfix {

// A scan's stamp lies far ahead. That is a gap, or else the clock was set or the stamp is stray.
struct StampJump {
  int64_t claimed_ns = 0;  // The time since the last scan, by the stamp.
  int64_t bridged_ns = 0;  // The same if there was no gap.
  bool shared = false;     // The IMU's stamps have jumped alike.
  bool witnessed = false;  // The IMU's stamps have gone on evenly, and count no gap.
};

// Puts scans and IMU samples on one steady time, across steps of either sensor's clock. Without a
// step, steady time is the LiDAR's. See "Clock steps" in docs/input.md.
class Timeline {
 public:
  Timeline() = default;
  // Goes on after a scan and a sample of these stamps.
  Timeline(std::optional<int64_t> scan_ns, std::optional<int64_t> imu_ns);

  // Refuses a sample that repeats or goes back. A sample that lies far ahead waits for the next
  // scan, which shows what has happened.
  absl::Status Add(const ImuSample& sample);
  // The next sample that need not wait, in steady time and never before the one before it.
  std::optional<ImuSample> NextSample();

  // Refuses a scan that repeats or goes back. Place must follow otherwise.
  absl::Status Admit(const Stamped& scan);
  std::optional<StampJump> FindJump(const Stamped& scan) const;
  // Returns the scan's steady time: by its stamp, or as if there was no gap at the `bridged` jump.
  int64_t Place(const Stamped& scan, const std::optional<StampJump>& bridged);
  // What the estimate of the scan just placed is to say about the clocks. Its sweep ends
  // `sweep_end_s` after its stamp.
  std::vector<Warning> TakeWarnings(double sweep_end_s);

  std::optional<int64_t> scan_ns() const { return lidar_.last_ns(); }  // Of the last scan.
  int64_t ToSteady(int64_t lidar_ns) const { return lidar_.Steady(lidar_ns); }
  int64_t ToLidarClock(int64_t steady_ns) const { return Shifted(steady_ns, -lidar_.offset_ns()); }

  void Transfer(Archive& archive);

 private:
  SensorClock::Witness ImuWitness() const;
  bool IsAhead(const ImuSample& sample) const;
  std::optional<int64_t> ImuOffsetWithoutJump() const;
  void AlignImu();
  void SetImuOffset(int64_t offset_ns);
  void NoteImuStep(int64_t offset_before_ns);
  void ReportSteps();

  SensorClock lidar_{SensorClock::Sensor::kLidar};
  SensorClock imu_{SensorClock::Sensor::kImu};
  std::deque<ImuSample> waiting_;       // In steady time.
  std::optional<int64_t> released_ns_;  // Of the last sample that NextSample gave.
  // Since the last scan: the time that the IMU has counted without its jumps, and whether it had
  // any.
  int64_t imu_elapsed_ns_ = 0;
  bool imu_jumped_ = false;

  int64_t reported_offset_ns_ = 0;           // The LiDAR's, as of the last estimate.
  std::optional<int64_t> lidar_stepped_ns_;  // When its last step was reported.
  // An IMU's step is reported a few scans later, unless the LiDAR's clock follows it by then.
  int64_t imu_step_ns_ = 0;
  uint32_t scans_to_report_ = 0;
  // These two are empty between scans.
  std::vector<Warning> warnings_;
  std::optional<double> imu_ahead_s_;
};

}  // namespace wayfix
