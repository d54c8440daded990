#pragma once

#include <memory>
#include <string>

#include "core/odometry/pipeline.h"

namespace wayfix {

// What the pipeline is made with, to take the merged sweeps of `config.lidars`.
OdometryConfig MergedConfig(const OdometryConfig& config);

// In quotes, for a message.
std::string Quoted(const LidarConfig& lidar);

// Odometry from several LiDARs. It checks and cleans each one's scans in that LiDAR's own frame,
// merges them, and gives the merged sweeps to a pipeline.
class LidarRig final : public Odometry {
 public:
  // `pipeline` was made with MergedConfig(config), and has been started.
  LidarRig(OdometryConfig config, std::unique_ptr<Pipeline> pipeline);
  ~LidarRig() override;

  absl::Status Load(std::string_view checkpoint);

  absl::Status AddImu(const ImuSample& sample) override { return pipeline_->AddImu(sample); }
  absl::Status AddWheels(const WheelSample& sample) override {
    return pipeline_->AddWheels(sample);
  }
  absl::StatusOr<Estimate> Process(const Scan& scan) override;
  std::optional<Estimate> PredictAtImu() const override;
  void Reset(const Pose& T_world_body) override;
  MapCloud Snapshot() const override { return pipeline_->Snapshot(); }
  MapCloud TakeRetired() override { return pipeline_->TakeRetired(); }
  MapSize map_size() const override { return pipeline_->map_size(); }
  Cloud DeskewedScan() const override;
  std::string Save() const override;

 private:
  struct State;

  absl::Status Admit(const Scan& scan);
  std::optional<Estimate> Track(const std::vector<Scan>& sweeps);
  Estimate Predict() const;
  void ReportHealth(Estimate& estimate);

  const OdometryConfig config_;
  const std::unique_ptr<Pipeline> pipeline_;
  std::unique_ptr<State> state_;
};

}  // namespace wayfix
