#include "server/maps/shared_index.h"

#include <map>
#include <set>

#include "core/base/status.h"
#include "core/localization/search/map_index.h"
#include "server/maps/map_writer.h"
#include "server/maps/tile_codec.h"
#include "server/runtime/pool.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

// A saved map as one pass over its columns reads it. Only the last few columns stay in memory.
class PassingMap : public SurfelMap {
 public:
  PassingMap(Store* store, int64_t layer, const std::vector<TileKey>& keys)
      : store_(*store), layer_(layer) {
    for (const TileKey key : keys) keys_.insert(key);
  }

  absl::StatusOr<std::shared_ptr<const SurfelTile>> Tile(int32_t x, int32_t y) override {
    constexpr int32_t kColumnsKept = 6;
    if (const auto held = held_.find({x, y}); held != held_.end()) return held->second;
    if (!keys_.contains({x, y})) return nullptr;
    std::erase_if(held_, [&](const auto& entry) { return entry.first.x < x - kColumnsKept; });
    WAYFIX_ASSIGN_OR_RETURN(SurfelTile tile, ReadSurfelTile(store_, layer_, {x, y}));
    return held_[{x, y}] = std::make_shared<SurfelTile>(std::move(tile));
  }

 private:
  Store& store_;
  int64_t layer_;
  std::set<TileKey> keys_;
  std::map<TileKey, std::shared_ptr<const SurfelTile>> held_;
};

}  // namespace

absl::StatusOr<SurfelTile> ReadSurfelTile(Store& store, int64_t layer, TileKey key) {
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<std::string> pieces,
                          store.ReadTile(layer, key, kSurfelPiece, kSurfelPiece));
  if (pieces.empty()) return absl::NotFoundError("it has been deleted");
  return UnpackSurfels(pieces[0]);
}

SharedIndex::SharedIndex(Store* store, Pool* pool, int64_t layer, std::vector<TileKey> tiles)
    : store_(*store), pool_(*pool), layer_(layer), tiles_(std::move(tiles)) {}

absl::StatusOr<std::shared_ptr<const MapIndex>> SharedIndex::Get(absl::Duration timeout) {
  absl::MutexLock lock(&mutex_);
  if (!building_ && (!result_ || absl::IsUnavailable(result_->status()))) StartBuilding();
  const auto has_result = [this]()
                              ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) { return result_.has_value(); };
  if (!mutex_.AwaitWithTimeout(absl::Condition(&has_result), timeout)) {
    return absl::DeadlineExceededError("its index is still being built");
  }
  return *result_;
}

// The task holds no strong pointer while it works, and stops when the last session has left.
void SharedIndex::StartBuilding() {
  building_ = true;
  pool_.Post([weak = weak_from_this(), store = &store_, layer = layer_, tiles = tiles_] {
    PassingMap map(store, layer, tiles);
    std::vector<MapIndex::TileKey> keys;
    keys.reserve(tiles.size());
    for (const TileKey key : tiles) keys.push_back({key.x, key.y});
    auto index = MapIndex::Build(map, std::move(keys), [&] { return !weak.expired(); });
    const std::shared_ptr<SharedIndex> self = weak.lock();
    if (!self) return;
    if (index.ok()) self->bytes_ = (*index)->bytes();
    absl::MutexLock lock(&self->mutex_);
    self->result_ = std::move(index);
    self->building_ = false;
  });
}

}  // namespace wayfix
