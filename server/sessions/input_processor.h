#pragma once

#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "core/localization/localizer.h"
#include "core/odometry.h"
#include "server/config/config.h"
#include "server/durability/checkpointer.h"
#include "server/ingest/input.h"
#include "server/maps/drive_map.h"
#include "server/maps/drive_submaps.h"
#include "server/metrics/metrics.h"
#include "server/sessions/parking.h"
#include "server/sessions/rig_inputs.h"

namespace wayfix {

class Store;
class TileCache;

struct ProcessorContext {
  ServerLimits limits;
  Metrics* metrics = nullptr;
  TileCache* maps = nullptr;  // For sessions in a saved map,
  Store* store = nullptr;     // and for its description.
};

// What is sent to the vehicle in answer to one input.
struct Outputs {
  std::optional<v1::ScanResult> result;
  std::vector<v1::Estimate> predictions;
  std::vector<v1::Warning> warnings;  // About the input itself.
};

// Runs a session's inputs through odometry and localization. This is the deterministic part of a
// session: its poses depend on the inputs and their order alone, and it knows nothing of streams,
// threads or the store. Not thread-safe.
class InputProcessor final : public CheckpointSource {
 public:
  // To start a new session, pass a checkpoint that has only a summary, with ids and configuration.
  static absl::StatusOr<std::unique_ptr<InputProcessor>> Create(SessionCheckpoint checkpoint,
                                                                const ProcessorContext& context);

  // `input.sequence` must be greater than the last. An error ends the stream; nothing changes then.
  absl::StatusOr<Outputs> Process(const Input& input);

  absl::Status Reset(const v1::Pose& T_world_body);
  // FailedPrecondition unless the session runs in a saved map.
  absl::Status SetMapPose(const v1::Pose& T_map_body, bool on_ground);
  absl::Status SearchMap();
  // Has the saved map's index built, and waits for it if the next scan needs it. Call it before the
  // first input, off the odometry threads, so that none of them waits.
  void PrepareSearch();

  // Moves the working map into the drive's map, and drops the state that only further scans would
  // need. Finish does this by itself.
  void CloseMap();

  // As GetMapSnapshotRequest describes the arguments. The caller fills in the view's layer.
  absl::StatusOr<MapView> Map(uint32_t segment, bool working_map_only) const;
  DriveMap& drive_map() override { return drive_map_; }
  DriveSubmaps& submaps() override { return submaps_; }
  SessionCheckpoint Save() override;

  // Process updates its sequence, totals, estimate and map size; the Session updates the rest.
  v1::Session& summary() override { return summary_; }
  bool finished() const { return summary_.state() == v1::SESSION_STATE_FINISHED; }

 private:
  InputProcessor(std::unique_ptr<Odometry> odometry, const Pose& T_body_sensor,
                 const SessionCheckpoint& checkpoint, const ProcessorContext& context);

  absl::Status StartRig(std::string_view state, Store* store);
  absl::Status JoinSavedMap(std::string_view localizer_state, const Pose& T_body_sensor,
                            TileCache& maps);
  v1::ScanResult ProcessScan(uint64_t sequence, const ScanInput& input);
  void Thin(const ScanInput& input, Scan& scan, v1::ScanResult& result);
  absl::StatusOr<Estimate> EstimatePose(const ScanInput& input, v1::ScanResult& result);
  Localization Localize(const Estimate& estimate, v1::ScanResult& result);
  void PlaceOnEarth(const Estimate& estimate, const std::optional<Localization>& found,
                    v1::ScanResult& result);
  void AddImu(const v1::ImuBatch& batch, Outputs& outputs);
  void NoteMapSize();

  const std::unique_ptr<Odometry> odometry_;
  const ServerLimits limits_;
  Metrics* const metrics_;
  v1::Session summary_;
  DriveMap drive_map_;
  DriveSubmaps submaps_;
  std::shared_ptr<SurfelMap> saved_map_;
  std::unique_ptr<Localizer> localizer_;  // Null unless the session runs in a saved map.
  std::unique_ptr<RigInputs> rig_;
  Parking parking_;
  uint64_t imu_backlog_;  // Samples since the last scan that odometry took.
};

v1::Warning MakeWarning(v1::WarningCode code, const std::string& message);

}  // namespace wayfix
