#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace wayfix {

class Store;
class SurfelMap;

// A cache of the saved maps' tiles, shared by a server's sessions. A background thread prefetches
// tiles around the vehicles, and the least recently used ones are evicted. While the store is
// unreachable, a request for a tile that is not cached fails at once. Thread-safe.
class TileCache {
 public:
  struct Usage {
    size_t tiles = 0;
    size_t bytes = 0;    // Of the tiles, and of the maps' indices.
    uint64_t loads = 0;  // Tiles read from the store so far.
  };

  explicit TileCache(Store* store, size_t max_bytes = size_t{512} << 20);
  ~TileCache();

  // The map for a Localizer, which must not outlive the cache. Waits for the store. NotFound if
  // there is no such map, FailedPrecondition if a newer release wrote it. `layer` gets the map's
  // id.
  absl::StatusOr<std::shared_ptr<SurfelMap>> Open(const std::string& name,
                                                  int64_t* layer = nullptr);

  Usage usage() const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace wayfix
