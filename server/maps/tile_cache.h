#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace wayfix {

class Store;
class SurfelMap;

// The one copy of the saved maps' tiles that a server's sessions share. A thread of its own reads
// ahead of the vehicles, and the least recently used tiles go. While the store is away, a tile that
// is not in memory fails at once. Thread-safe.
class TileCache {
 public:
  struct Usage {
    size_t tiles = 0;
    size_t bytes = 0;
    uint64_t loads = 0;  // Tiles read from the store so far.
  };

  explicit TileCache(Store* store, size_t max_bytes = size_t{512} << 20);
  ~TileCache();

  // The map for a Localizer, which must not outlive the cache. Waits for the store. NotFound if
  // there is no such map, FailedPrecondition if a newer release wrote it.
  absl::StatusOr<std::shared_ptr<SurfelMap>> Open(const std::string& name);

  Usage usage() const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace wayfix
