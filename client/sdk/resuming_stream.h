#pragma once

#include <memory>
#include <optional>
#include <string>
#include <thread>

#include "absl/synchronization/mutex.h"
#include "client/sdk/outbox.h"
#include "client/sdk/track_call.h"
#include "client/sdk/vehicle_stream.h"

namespace wayfix {

class UplinkPacer;

// Implements VehicleStream. Callers fill the replay buffer. The link thread makes one Track call
// after another and reads from it, while a second thread writes the buffer to it.
class ResumingStream final : public VehicleStream {
 public:
  ResumingStream(Connection connection, VehicleOptions options);
  ~ResumingStream() override;

  absl::Status AwaitOpened();

  absl::Status AddImu(const ImuSample& sample) override;
  absl::Status AddWheels(const WheelSample& sample) override;
  absl::Status AddFix(const GnssFix& fix) override;
  absl::Status AddScan(const Scan& scan) override;
  absl::Status AddEncodedScan(EncodedScan scan) override;
  absl::Status Reset(const Pose& T_world_body) override;
  absl::StatusOr<v1::Session> Finish() override;
  void Cancel() override;
  VehicleStats stats() const override;

 private:
  absl::Status MakeRoom() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status AddOthers(const v1::RigBatch& batch) ABSL_LOCKS_EXCLUDED(mutex_);
  absl::Status AddControl(v1::TrackRequest request) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void End(const absl::Status& status) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  bool live() const { return options_.config.overload_policy() == v1::OVERLOAD_POLICY_DROP_OLDEST; }
  absl::Duration OpenTimeout() const;

  // The rest is in resuming_stream_link.cc.
  void KeepLinked();
  absl::Status RunFirstCall(bool& progressed);
  bool Pause(absl::Duration& backoff);
  absl::Status RunCall(bool& progressed);
  v1::TrackRequest OpenRequest() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void OnOpened(const v1::Opened& opened);
  void OnResult(const v1::ScanResult& result);
  void OnResponse(const v1::TrackResponse& response);
  void WriteInputs(TrackCall& call, uint64_t sequence);
  bool HoldsScan(uint64_t sequence) const ABSL_LOCKS_EXCLUDED(mutex_);
  std::shared_ptr<const Input> AwaitInput(uint64_t sequence);
  void Notify(const std::string& news) const ABSL_LOCKS_EXCLUDED(mutex_);

  const Connection connection_;
  const VehicleOptions options_;

  mutable absl::Mutex mutex_;
  ImuGate gate_ ABSL_GUARDED_BY(mutex_);
  ReplayBuffer buffer_ ABSL_GUARDED_BY(mutex_);
  const std::unique_ptr<UplinkPacer> pacer_ ABSL_PT_GUARDED_BY(mutex_);
  TrackCall* call_ ABSL_GUARDED_BY(mutex_) = nullptr;
  std::string session_id_ ABSL_GUARDED_BY(mutex_);  // Empty until the first call is opened.
  uint64_t last_result_ ABSL_GUARDED_BY(mutex_) = 0;
  std::string store_error_ ABSL_GUARDED_BY(mutex_);
  bool server_takes_rig_ ABSL_GUARDED_BY(mutex_) = false;
  bool has_others_ ABSL_GUARDED_BY(mutex_) = false;  // Wheel samples or fixes have been added.
  bool finishing_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<v1::Session> summary_ ABSL_GUARDED_BY(mutex_);
  std::optional<absl::Status> end_ ABSL_GUARDED_BY(mutex_);
  VehicleStats stats_ ABSL_GUARDED_BY(mutex_);

  bool said_waiting_ = false;  // Only the link thread uses these two.
  bool said_too_old_ = false;
  std::thread link_;
};

}  // namespace wayfix
