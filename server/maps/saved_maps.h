#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "server/access/caller.h"
#include "server/access/slots.h"
#include "server/maps/map_view.h"
#include "server/maps/merge_job.h"
#include "server/runtime/feed.h"
#include "server/runtime/pool.h"
#include "wayfix/v1/events.pb.h"
#include "wayfix/v1/maps.pb.h"

namespace wayfix {

class Store;

struct MapLimits {
  uint64_t max_map_points = 200'000'000;  // In one saved map.
  int max_map_transfers = 32;             // Saves, uploads, merges and downloads under way.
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
  // The map of the drive that a request names.
  struct Source {
    MapView view;
    v1::MapSource source;
    std::optional<v1::Closing> closing;
    std::optional<v1::EarthPlacement> earth;
  };
  struct Drives {
    std::function<absl::StatusOr<Source>(const v1::SaveMapRequest&)> read_map;
    MergeJob::ReadDrive read_to_merge;
  };
  using EventSink = std::function<void(v1::Event)>;

  SavedMaps(Store* store, Drives drives, EventSink record_event, MapLimits limits = {})
      : store_(store),
        drives_(std::move(drives)),
        record_event_(std::move(record_event)),
        limits_(limits),
        transfers_(Limit::kMaxMapTransfers, limits.max_map_transfers) {}

  absl::StatusOr<v1::SaveMapResponse> SaveMap(const Caller& caller,
                                              const v1::SaveMapRequest& request);
  absl::StatusOr<std::unique_ptr<MapUpload>> UploadMap(const Caller& caller);
  // Merges run one at a time, in the background. Dropping the feed cancels its merge.
  absl::StatusOr<Feed<v1::MergeMapResponse>> MergeMap(const Caller& caller,
                                                      const v1::MergeMapRequest& request);
  absl::StatusOr<v1::ListMapsResponse> ListMaps(const Caller& caller,
                                                const v1::ListMapsRequest& request);
  absl::StatusOr<v1::GetMapResponse> GetMap(const Caller& caller, const v1::GetMapRequest& request);
  absl::StatusOr<Feed<v1::DownloadMapResponse>> DownloadMap(const Caller& caller,
                                                            const v1::DownloadMapRequest& request);
  absl::StatusOr<v1::DeleteMapResponse> DeleteMap(const Caller& caller,
                                                  const v1::DeleteMapRequest& request);

  // Waits for the merge that is running. Drop the feeds first, and call this while drives can be
  // read.
  void Stop() { merge_pool_.Stop(); }

 private:
  Store* const store_;
  const Drives drives_;
  const EventSink record_event_;
  const MapLimits limits_;
  Slots transfers_;
  Pool merge_pool_{"merge", 1, /*niceness=*/10};
};

}  // namespace wayfix
