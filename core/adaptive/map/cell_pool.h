#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "core/adaptive/map/cell_index.h"
#include "core/base/archive.h"

namespace wayfix {

// A bounded number of cells found by a 64-bit key. When it is full, a cell that has been idle for
// longer than the average makes room. Nothing is ever rehashed or moved, so no scan pays for a
// clean-up, and cells made together stay together in memory.
//
// Cell is trivially copyable and begins with `uint64_t key`.
template <class Cell>
class CellPool {
 public:
  static constexpr uint32_t kAbsent = CellIndex::kAbsent;

  explicit CellPool(uint32_t capacity) : capacity_(capacity), index_(capacity) {
    cells_.reserve(capacity);
    used_at_.reserve(capacity);
  }

  // Sets `indices` to the cell of each key, or to kAbsent. It works in stages, each of which
  // fetches what the next will read, so this is several times as fast as Find.
  void FindAll(std::span<const uint64_t> keys, std::vector<uint32_t>& indices) const {
    constexpr size_t kBatch = 256;
    if (cells_.empty()) return indices.assign(keys.size(), kAbsent);
    indices.resize(keys.size());
    const Cell* const cells = cells_.data();
    for (size_t first = 0; first < keys.size(); first += kBatch) {
      const size_t end = std::min(first + kBatch, keys.size());
      index_.Guess(keys.subspan(first, end - first), &indices[first]);
      for (size_t k = first; k < end; ++k) {
        __builtin_prefetch(cells + OrFirst(indices[k]));
        __builtin_prefetch(used_at_.data() + OrFirst(indices[k]));
      }
    }
    for (size_t k = 0; k < keys.size(); ++k) {
      const uint64_t differs = cells[OrFirst(indices[k])].key ^ keys[k];
      if (differs & -uint64_t{indices[k] != kAbsent}) [[unlikely]] {
        indices[k] = Find(keys[k]);
      }
    }
  }
  // Lets a loop read some cell in place of an absent one, and so do without a branch.
  static size_t OrFirst(uint32_t index) { return index + (index == kAbsent ? 1 : 0); }

  uint32_t Find(uint64_t key) const {
    const auto has_key = [&](uint32_t index) { return cells_[index].key == key; };
    uint32_t guess = 0;
    index_.Guess({&key, 1}, &guess);
    return guess == kAbsent || has_key(guess) ? guess : index_.Find(key, has_key);
  }

  // Makes an empty cell for a key that is absent. `retire` gets the index of the cell that makes
  // room, if any. One does so before the pool is full if `may_grow` is false.
  template <class Retire>
  uint32_t Add(uint64_t key, Retire retire, bool may_grow = true) {
    uint32_t index = size();
    if (index < capacity_ && (may_grow || index == 0)) {
      cells_.emplace_back();
      used_at_.push_back(0);
    } else {
      index = NextIdle();
      retire(index);
      index_.Remove(cells_[index].key, index);
    }
    cells_[index] = {.key = key};
    index_.Add(key, index);
    return index;
  }

  // Notes that a cell was of use at `time`, a count that never goes back.
  void Touch(uint32_t index, uint32_t time) {
    used_at_sum_ += int64_t{time} - used_at_[index];
    used_at_[index] = time;
  }
  uint32_t used_at(uint32_t index) const { return used_at_[index]; }
  uint32_t mean_used_at() const { return used_at_sum_ / std::max(size(), 1U); }

  Cell& operator[](uint32_t index) { return cells_[index]; }
  const Cell& operator[](uint32_t index) const { return cells_[index]; }
  uint32_t size() const { return cells_.size(); }
  size_t bytes() const { return size() * (sizeof(Cell) + sizeof(uint32_t)) + index_.bytes(); }

  void Clear() {
    cells_.clear();
    used_at_.clear();
    hand_ = 0;
    Reindex();
  }

  void Transfer(Archive& archive) {
    archive(cells_);
    TransferUse(archive);
  }
  // Reads a pool that was stored with another kind of cell. `convert` gets each in turn.
  template <class StoredCell, class Convert>
  void ReadAs(Archive& archive, Convert convert) {
    std::vector<StoredCell> stored;
    archive(stored);
    cells_.clear();
    for (const StoredCell& cell : stored) cells_.push_back(convert(cell));
    TransferUse(archive);
  }

 private:
  void TransferUse(Archive& archive) {
    archive(used_at_, hand_);
    if (!archive.reading()) return;
    const bool fits = size() <= capacity_ && used_at_.size() == size() && hand_ < capacity_;
    archive.Require(fits, "map, or one larger than this configuration allows") ? Reindex()
                                                                               : Clear();
  }

  uint32_t NextIdle() {
    do {
      hand_ = hand_ + 1 < size() ? hand_ + 1 : 0;
    } while (int64_t{used_at_[hand_]} * size() > used_at_sum_);
    // The next victims lie just ahead.
    __builtin_prefetch(&cells_[std::min(hand_ + 24, size() - 1)]);
    index_.Prefetch(cells_[std::min(hand_ + 8, size() - 1)].key);
    return hand_;
  }

  void Reindex() {
    index_.Clear();
    used_at_sum_ = 0;
    for (uint32_t index = 0; index < size(); ++index) {
      index_.Add(cells_[index].key, index);
      used_at_sum_ += used_at_[index];
    }
  }

  uint32_t capacity_;
  CellIndex index_;
  std::vector<Cell> cells_;
  std::vector<uint32_t> used_at_;
  int64_t used_at_sum_ = 0;
  uint32_t hand_ = 0;
};

}  // namespace wayfix
