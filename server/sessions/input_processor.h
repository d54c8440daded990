#pragma once

#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "core/localization/localizer.h"
#include "core/odometry.h"
#include "server/config/config.h"
#include "server/maps/retired_map.h"
#include "server/metrics/metrics.h"
#include "server/sessions/input.h"
#include "server/sessions/stored.h"

namespace wayfix {

class TileCache;

struct TrackerContext {
  ServerLimits limits;
  Metrics* metrics = nullptr;
  TileCache* maps = nullptr;  // For sessions in a saved map.
};

// What an input gives the vehicle.
struct Outputs {
  std::optional<v1::ScanResult> result;
  std::vector<v1::Estimate> predictions;
  std::vector<v1::Warning> warnings;  // About the input itself.
};

// The deterministic part of a session: its poses depend on its inputs and their order alone. It
// knows nothing of streams, threads or the store. Not thread-safe.
class Tracker {
 public:
  // A new session is a checkpoint that has only a summary, with ids and configuration.
  static absl::StatusOr<std::unique_ptr<Tracker>> Create(SessionCheckpoint checkpoint,
                                                         const TrackerContext& context);

  // `input.sequence` must be greater than the last. An error ends the stream; nothing changes then.
  absl::StatusOr<Outputs> Process(const Input& input);

  absl::Status Reset(const v1::Pose& T_world_body);
  // FailedPrecondition unless the session runs in a saved map.
  absl::Status SetMapPose(const v1::Pose& T_map_body);

  // The caller fills in the view's layer.
  MapView Map(bool working_map_only) const;
  RetiredMap& retired() { return retired_; }
  SessionCheckpoint Save() const;

  // The tracker keeps its sequence, totals, estimate and map size; its owner keeps the rest.
  v1::Session& summary() { return summary_; }
  bool finished() const { return summary_.state() == v1::SESSION_STATE_FINISHED; }

 private:
  Tracker(std::unique_ptr<Odometry> odometry, SessionCheckpoint checkpoint,
          const TrackerContext& context);

  v1::ScanResult ProcessScan(const ScanInput& input);
  absl::StatusOr<Scan> Decode(const ScanInput& input);
  absl::Status Track(const ScanInput& input, v1::ScanResult& result);
  void Localize(const Estimate& estimate, v1::ScanResult& result);
  void AddImu(const v1::ImuBatch& batch, Outputs& outputs);
  void NoteMapSize();

  const std::unique_ptr<Odometry> odometry_;
  const ServerLimits limits_;
  Metrics* const metrics_;
  v1::Session summary_;
  RetiredMap retired_;
  std::unique_ptr<Localizer> localizer_;  // Null unless the session runs in a saved map.
  uint64_t imu_backlog_;                  // Samples since the last scan that odometry took.
};

v1::Warning MakeWarning(v1::WarningCode code, const std::string& message);

}  // namespace wayfix
