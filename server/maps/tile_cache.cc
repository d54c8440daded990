#include "server/maps/tile_cache.h"

#include <atomic>
#include <deque>
#include <map>
#include <thread>

#include "absl/synchronization/mutex.h"
#include "core/base/status.h"
#include "core/localization/matching/surfel_map.h"
#include "server/access/caller.h"
#include "server/maps/map_writer.h"
#include "server/maps/shared_index.h"
#include "server/maps/tile_codec.h"
#include "server/runtime/pool.h"
#include "server/store/store.h"

namespace wayfix {

using TilePointer = std::shared_ptr<const SurfelTile>;

// Enough to index a few square kilometres. A larger map does not hold up a vehicle that has a pose.
constexpr absl::Duration kPrefetchWait = absl::Seconds(2);

class TileCache::Impl {
 public:
  Impl(Store* store, size_t max_bytes)
      : store_(store), max_bytes_(max_bytes), reader_([this] { ReadAhead(); }) {}

  ~Impl() {
    {
      absl::MutexLock lock(&mutex_);
      stopping_ = true;
    }
    reader_.join();
  }

  absl::StatusOr<std::shared_ptr<SurfelMap>> Open(const std::string& name, int64_t* layer) {
    WAYFIX_RETURN_IF_ERROR(CheckName("a map's name", name));
    WAYFIX_ASSIGN_OR_RETURN(const MapRecord record, store_->GetMap(name));
    WAYFIX_RETURN_IF_ERROR(DescribeReadable(record).status());
    if (layer != nullptr) *layer = record.id;
    WAYFIX_ASSIGN_OR_RETURN(const std::vector<TileKey> keys,
                            store_->ListTiles(record.id, kSurfelPiece, kSurfelPiece));
    absl::MutexLock lock(&mutex_);
    std::erase_if(maps_, [](const auto& entry) { return entry.second.expired(); });
    std::shared_ptr<Map> map = maps_[record.id].lock();
    if (!map) maps_[record.id] = map = std::make_shared<Map>(this, record.id, keys);
    // A second control block makes the shared count drop in this file, which ThreadSanitizer
    // instruments, and not in core, which it does not.
    return std::shared_ptr<SurfelMap>(map.get(), [map](SurfelMap*) mutable { map.reset(); });
  }

  Usage usage() {
    Usage usage{tiles_, bytes_, loads_};
    absl::MutexLock lock(&mutex_);
    for (const auto& [layer, weak] : maps_) {
      if (const std::shared_ptr<Map> map = weak.lock()) usage.bytes += map->index->bytes();
    }
    return usage;
  }

 private:
  // All fields are guarded by the cache's mutex.
  struct Slot {
    TilePointer tile;
    absl::Status damage;
    uint64_t last_use = 0;
    bool loading = false;
    bool neighbours_wanted = false;
  };

  // Its tiles go when the last session lets go of it.
  struct Map : SurfelMap, std::enable_shared_from_this<Map> {
    Map(Impl* cache, int64_t layer, const std::vector<TileKey>& keys)
        : cache(cache),
          layer(layer),
          index(std::make_shared<SharedIndex>(cache->store_, &cache->index_pool_, layer, keys)) {
      for (const TileKey key : keys) slots[key];
    }
    absl::StatusOr<TilePointer> Tile(int32_t x, int32_t y) override {
      return cache->Fetch(*this, {x, y});
    }
    absl::StatusOr<std::shared_ptr<const MapIndex>> Index() override {
      return index->Get(absl::InfiniteDuration());
    }
    void PrefetchIndex() override { index->Get(kPrefetchWait).IgnoreError(); }

    Impl* cache;
    int64_t layer;
    std::shared_ptr<SharedIndex> index;
    std::map<TileKey, Slot> slots;  // The keys never change.
  };

  absl::StatusOr<TilePointer> Fetch(Map& map, TileKey key) {
    const auto found = map.slots.find(key);
    if (found == map.slots.end()) return nullptr;
    Slot& slot = found->second;
    absl::MutexLock lock(&mutex_);
    const auto can_go_on = [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
      return !slot.loading || !outage_.ok();
    };
    mutex_.Await(absl::Condition(&can_go_on));
    slot.last_use = ++clock_;
    TilePointer tile = slot.tile;
    if (!tile) {
      WAYFIX_RETURN_IF_ERROR(slot.damage);
      WAYFIX_RETURN_IF_ERROR(outage_);
      WAYFIX_ASSIGN_OR_RETURN(tile, Load(map, key));
    }
    if (!std::exchange(slot.neighbours_wanted, true)) {
      for (int i = 0; i < 9; ++i) {
        const TileKey neighbour{key.x + i % 3 - 1, key.y + i / 3 - 1};
        if (map.slots.contains(neighbour)) wanted_.emplace_back(map.weak_from_this(), neighbour);
      }
    }
    return tile;
  }

  // Lets go of the mutex while it reads.
  absl::StatusOr<TilePointer> Load(Map& map, TileKey key) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    Slot& slot = map.slots.at(key);
    slot.loading = true;
    mutex_.Unlock();
    absl::StatusOr<TilePointer> tile = Read(map.layer, key);
    mutex_.Lock();
    slot.loading = false;
    slot.last_use = ++clock_;
    if (tile.ok()) {
      slot.tile = *tile;
      if (bytes_ > max_bytes_) Evict();
    } else if (absl::IsUnavailable(tile.status())) {
      outage_ = tile.status();
      wanted_.emplace_back(map.weak_from_this(), key);
    } else {
      slot.damage = tile.status();
    }
    return tile;
  }

  absl::StatusOr<TilePointer> Read(int64_t layer, TileKey key) {
    WAYFIX_ASSIGN_OR_RETURN(SurfelTile tile, ReadSurfelTile(*store_, layer, key));
    const size_t bytes = tile.grid.bytes();
    ++loads_;
    ++tiles_;
    bytes_ += bytes;
    return TilePointer(new SurfelTile(std::move(tile)), [this, bytes](const SurfelTile* gone) {
      --tiles_;
      bytes_ -= bytes;
      delete gone;
    });
  }

  // Frees a tenth at once, since finding the oldest tiles takes a pass over all.
  void Evict() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    std::vector<std::shared_ptr<Map>> held;
    std::vector<Slot*> slots;
    for (const auto& [layer, weak] : maps_) {
      if (!held.emplace_back(weak.lock())) continue;
      for (auto& [key, slot] : held.back()->slots) {
        if (slot.tile.use_count() == 1) slots.push_back(&slot);  // No localizer is using it.
      }
    }
    std::ranges::sort(slots, {}, &Slot::last_use);
    for (Slot* slot : slots) {
      if (bytes_ <= max_bytes_ - max_bytes_ / 10) break;
      *slot = {};
    }
  }

  void ReadAhead() {
    absl::MutexLock lock(&mutex_);
    const auto has_work = [this]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
      return stopping_ || !wanted_.empty() || !outage_.ok();
    };
    for (mutex_.Await(absl::Condition(&has_work)); !stopping_;
         mutex_.Await(absl::Condition(&has_work))) {
      if (!outage_.ok()) {
        // Only this thread waits for a store that is away.
        if (mutex_.AwaitWithTimeout(absl::Condition(&stopping_), absl::Milliseconds(250))) return;
        mutex_.Unlock();
        const bool is_back = !absl::IsUnavailable(store_->Ping());
        mutex_.Lock();
        if (is_back) outage_ = absl::OkStatus();
        continue;
      }
      const std::shared_ptr<Map> map = wanted_.front().first.lock();
      const TileKey key = wanted_.front().second;
      wanted_.pop_front();
      if (!map) continue;
      const Slot& slot = map->slots.at(key);
      if (!slot.tile && !slot.loading && slot.damage.ok()) Load(*map, key).IgnoreError();
    }
  }

  Store* const store_;
  const size_t max_bytes_;
  std::atomic<size_t> tiles_ = 0, bytes_ = 0;
  std::atomic<uint64_t> loads_ = 0;

  absl::Mutex mutex_;
  std::map<int64_t, std::weak_ptr<Map>> maps_ ABSL_GUARDED_BY(mutex_);
  std::deque<std::pair<std::weak_ptr<Map>, TileKey>> wanted_ ABSL_GUARDED_BY(mutex_);
  absl::Status outage_ ABSL_GUARDED_BY(mutex_);
  uint64_t clock_ ABSL_GUARDED_BY(mutex_) = 0;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  Pool index_pool_{"index", 1};
  std::thread reader_;
};

TileCache::TileCache(Store* store, size_t max_bytes)
    : impl_(std::make_unique<Impl>(store, max_bytes)) {}
TileCache::~TileCache() = default;

absl::StatusOr<std::shared_ptr<SurfelMap>> TileCache::Open(const std::string& name,
                                                           int64_t* layer) {
  return impl_->Open(name, layer);
}

TileCache::Usage TileCache::usage() const { return impl_->usage(); }

}  // namespace wayfix
