#pragma once

#include <memory>
#include <optional>

#include "core/base/workers.h"
#include "core/odometry.h"
#include "core/odometry/registry.h"
#include "core/odometry/supervisor.h"

namespace wayfix {

struct StampJump;

// The one implementation of Odometry: it checks the input, hands it to a Method, and carries the
// answer into the world frame.
class Pipeline final : public Odometry {
 public:
  // With OdometryConfig::lidars, it takes their merged sweeps; see LidarRig.
  Pipeline(OdometryConfig config, MethodFactory factory);
  ~Pipeline() override;

  // Makes the method afresh. It must succeed before any other call.
  absl::Status Start();
  // Goes on from a checkpoint's state.
  absl::Status Load(Archive& archive);
  absl::Status Load(std::string_view state);
  // Writes that state.
  void Store(Archive& archive) const;
  // See MethodContext::outage. Call before each scan.
  void SetOutage(bool outage) { context_.outage = outage; }
  // The pose at an instant on the LiDAR's clock, from the motion up to the last scan.
  Estimate PredictAt(int64_t stamp_ns) const;

  absl::Status AddImu(const ImuSample& sample) override;
  absl::Status AddWheels(const WheelSample& sample) override;
  absl::StatusOr<Estimate> Process(const Scan& scan) override;
  std::optional<Estimate> PredictAtImu() const override;
  void Reset(const Pose& T_world_body) override;
  MapCloud Snapshot() const override;
  MapCloud TakeRetired() override;
  MapSize map_size() const override;
  Cloud DeskewedScan() const override;
  std::string Save() const override;

 private:
  struct Progress;

  void FeedImu();
  Estimate CrossJump(const Scan& scan, const StampJump& jump);
  // Tracks an admitted scan. With `bridged`, it is taken to follow the last one without a gap.
  Estimate Advance(const Scan& scan, const std::optional<StampJump>& bridged);
  // `due_ns` is the instant for which a pose is predicted, if none can be measured.
  Estimate Gather(const Sweep& scan, int64_t due_ns);
  Estimate Track(const Sweep& sweep, int64_t due_ns);
  void ForgetFirstParts();
  void PlaceFirstSweep(const SensorEstimate& second);
  Estimate Measure(const Sweep& sweep);
  Estimate Predict(int64_t stamp_ns) const;

  const OdometryConfig config_;
  const MethodFactory factory_;
  Workers workers_;
  MapCloud retired_;
  MethodContext context_;
  std::unique_ptr<Method> method_;
  std::unique_ptr<Progress> progress_;
};

}  // namespace wayfix
