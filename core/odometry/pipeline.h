#pragma once

#include <memory>
#include <optional>

#include "core/base/workers.h"
#include "core/methods/registry.h"
#include "core/odometry.h"
#include "core/supervisor.h"

namespace wayfix {

// The one implementation of Odometry: all that happens around a Method.
class Pipeline final : public Odometry {
 public:
  Pipeline(OdometryConfig config, MethodFactory factory);

  // Makes the method afresh. It must succeed before any other call.
  absl::Status Start();
  absl::Status Load(std::string_view state);

  absl::Status AddImu(const ImuSample& sample) override;
  absl::StatusOr<Estimate> Process(const Scan& scan) override;
  std::optional<Estimate> PredictAtImu() const override;
  void Reset(const Pose& T_world_body) override;
  MapCloud Snapshot() const override;
  MapCloud TakeRetired() override;
  MapSize map_size() const override;
  Cloud DeskewedScan() const override;
  std::string Save() const override;

 private:
  // All that a reset forgets, besides the method.
  struct Progress {
    Pose T_world_map = Pose::Identity();
    bool levelling = true;  // T_world_map still follows the method's idea of up.
    std::optional<int64_t> scan_stamp_ns;
    std::optional<int64_t> imu_stamp_ns;  // On the LiDAR's clock.
    std::optional<int64_t> pose_stamp_ns;
    TrackingState state = TrackingState::kInitializing;
    bool measured = false;  // The last scan reached the method.
    // The method's last answer.
    std::optional<int64_t> track_stamp_ns;
    Pose T_map_sensor = Pose::Identity();
    std::optional<Vector6d> twist;
    Supervisor supervisor;

    void Transfer(Archive& archive);
  };

  absl::Status Check(const Scan& scan) const;
  Estimate Measure(const Sweep& sweep);
  Estimate Predict(int64_t stamp_ns) const;
  Estimate InWorld(Track track) const;
  void Level(Track& track);

  const OdometryConfig config_;
  const MethodFactory factory_;
  Workers workers_;
  MapCloud retired_;
  const MethodContext context_;
  std::unique_ptr<Method> method_;
  Progress progress_;
};

}  // namespace wayfix
