#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "server/store/records.h"

namespace wayfix {

class MapIndex;
class Pool;
class Store;
struct SurfelTile;

absl::StatusOr<SurfelTile> ReadSurfelTile(Store& store, int64_t layer, TileKey key);

// The index of one saved map, for all the sessions that search it. It is built in the background on
// first use, from the store, so it pushes no tile out of the cache. Thread-safe.
class SharedIndex : public std::enable_shared_from_this<SharedIndex> {
 public:
  SharedIndex(Store* store, Pool* pool, int64_t layer, std::vector<TileKey> tiles);

  // Waits until it is built, or gives DeadlineExceeded after `timeout`. Once the store has been
  // away, calls fail at once until a new attempt has succeeded.
  absl::StatusOr<std::shared_ptr<const MapIndex>> Get(absl::Duration timeout);

  size_t bytes() const { return bytes_; }

 private:
  Store& store_;
  Pool& pool_;
  const int64_t layer_;
  const std::vector<TileKey> tiles_;
  std::atomic<size_t> bytes_ = 0;

  absl::Mutex mutex_;
  bool building_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<absl::StatusOr<std::shared_ptr<const MapIndex>>> result_ ABSL_GUARDED_BY(mutex_);

  void StartBuilding() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
};

}  // namespace wayfix
