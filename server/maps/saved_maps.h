#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/access/caller.h"
#include "server/maps/map_view.h"
#include "server/runtime/feed.h"
#include "wayfix/v1/maps.pb.h"

namespace wayfix {

class Store;

struct MapLimits {
  uint64_t max_map_points = 200'000'000;  // In one saved map.
  int max_map_transfers = 32;             // Saves, uploads and downloads under way.
};

// One upload. Dropping it before Finish leaves nothing behind. Calls block. Not thread-safe.
class MapUpload {
 public:
  virtual ~MapUpload() = default;
  // Takes each message, the first included. An error ends the upload.
  virtual absl::Status Add(const v1::UploadMapRequest& request) = 0;
  virtual absl::StatusOr<v1::UploadMapResponse> Finish() = 0;
};

// The calls of wayfix.v1.MapService, free of any transport, with their access rules and limits.
// Thread-safe. Calls block; a save takes seconds. Feeds and uploads must not outlive it.
class SavedMaps {
 public:
  // Gives a vehicle's whole map, or NotFound.
  using SessionMaps = std::function<absl::StatusOr<MapView>(const std::string& vehicle_id)>;

  SavedMaps(Store* store, SessionMaps session_maps, MapLimits limits = {})
      : store_(store), session_maps_(std::move(session_maps)), limits_(limits) {}

  absl::StatusOr<v1::SaveMapResponse> SaveMap(const Caller& caller,
                                              const v1::SaveMapRequest& request);
  absl::StatusOr<std::unique_ptr<MapUpload>> UploadMap(const Caller& caller);
  absl::StatusOr<v1::ListMapsResponse> ListMaps(const Caller& caller,
                                                const v1::ListMapsRequest& request);
  absl::StatusOr<v1::GetMapResponse> GetMap(const Caller& caller, const v1::GetMapRequest& request);
  absl::StatusOr<Feed<v1::DownloadMapResponse>> DownloadMap(const Caller& caller,
                                                            const v1::DownloadMapRequest& request);
  absl::StatusOr<v1::DeleteMapResponse> DeleteMap(const Caller& caller,
                                                  const v1::DeleteMapRequest& request);

 private:
  // Reserves one of max_map_transfers. It is released with the last copy of the pointer.
  absl::StatusOr<std::shared_ptr<void>> TakeTransferSlot();

  Store* const store_;
  const SessionMaps session_maps_;
  const MapLimits limits_;
  std::atomic<int> transfers_ = 0;
};

}  // namespace wayfix
