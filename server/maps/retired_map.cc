#include "server/maps/retired_map.h"

#include <utility>

#include "server/maps/tile_codec.h"

namespace wayfix {

void RetiredMap::Add(const MapCloud& retired) {
  if (pending_bytes_ + (loose_.size() + retired.size()) * sizeof(MapPoint) > kMaxPendingBytes) {
    lost_points_ += retired.size();
    return;
  }
  loose_.insert(loose_.end(), retired.begin(), retired.end());
}

void RetiredMap::Reset() {
  first_ = sealed_ + 1;
  pending_.clear();
  pending_bytes_ = 0;
  loose_ = {};
}

void RetiredMap::AddTo(SessionCommit& commit) {
  if (commit.sequence > sealed_) {
    sealed_ = commit.sequence;
    for (TilePiece& piece : PackTiles(std::exchange(loose_, {}), sealed_)) {
      pending_bytes_ += piece.data.size();
      pending_.push_back(std::move(piece));
    }
  }
  commit.tiles = pending_;
  commit.drop_tiles_before = first_;
}

void RetiredMap::Confirm(int64_t sequence) {
  stored_ = std::max(stored_, sequence);
  std::erase_if(pending_, [&](const TilePiece& piece) { return piece.sequence <= stored_; });
  pending_bytes_ = 0;
  for (const TilePiece& piece : pending_) pending_bytes_ += piece.data.size();
}

MapView RetiredMap::View(MapCloud working_map) const {
  working_map.insert(working_map.end(), loose_.begin(), loose_.end());
  return {layer_, first_, stored_, pending_, std::move(working_map)};
}

}  // namespace wayfix
