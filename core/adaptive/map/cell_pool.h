#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

#include "core/base/archive.h"

namespace wayfix {

// A fixed number of cells found by a 64-bit key. When it is full, a cell that has been idle for
// longer than the average makes room. Nothing is ever rehashed or moved, so no scan pays for a
// clean-up, and cells made together stay together in memory.
//
// Cell is trivially copyable and begins with `uint64_t key`.
template <class Cell>
class CellPool {
 public:
  static constexpr uint32_t kAbsent = UINT32_MAX;

  explicit CellPool(uint32_t capacity)
      : capacity_(capacity), slots_(std::bit_ceil(2 * capacity + 1)), mask_(slots_.size() - 1) {
    cells_.reserve(capacity);
    used_at_.reserve(capacity);
  }

  // Calls visit(k, index or kAbsent) for key_of(0) ... key_of(count - 1). Slots and cells are
  // fetched well ahead, since cache misses are most of a lookup's cost. `visit` may add cells.
  template <class KeyOf, class Visit>
  void FindEach(size_t count, KeyOf key_of, Visit visit) {
    constexpr size_t kAhead = 16;
    uint32_t hashes[kAhead] = {};
    uint32_t guesses[kAhead] = {};
    for (size_t k = 0; k < count + 2 * kAhead; ++k) {
      const size_t lane = k % kAhead;
      if (k >= 2 * kAhead) visit(k - 2 * kAhead, Find(key_of(k - 2 * kAhead), guesses[lane]));
      guesses[lane] = Guess(hashes[lane]);
      if (k >= count) continue;
      hashes[lane] = Hash(key_of(k));
      __builtin_prefetch(&slots_[hashes[lane] & mask_]);
    }
  }
  void Prefetch(uint32_t index) const {
    const char* bytes = reinterpret_cast<const char*>(cells_.data() + index);
    __builtin_prefetch(bytes);
    __builtin_prefetch(bytes + sizeof(Cell) - 1);
    __builtin_prefetch(used_at_.data() + index);
  }

  uint32_t Find(uint64_t key) const {
    const uint32_t hash = Hash(key);
    for (uint32_t at = hash & mask_;; at = (at + 1) & mask_) {
      const Slot& slot = slots_[at];
      if (slot.cell == kAbsent || (slot.hash == hash && cells_[slot.cell].key == key))
        return slot.cell;
    }
  }

  // Makes an empty cell for a key that is absent. `retire` sees the cell that makes room, if any.
  template <class Retire>
  uint32_t Add(uint64_t key, Retire retire) {
    uint32_t index = cells_.size();
    if (index < capacity_) {
      cells_.emplace_back();
      used_at_.push_back(0);
    } else {
      index = NextIdle();
      retire(cells_[index]);
      Unlink(index);
    }
    cells_[index] = {.key = key};
    Link(index);
    return index;
  }

  // Notes that a cell was of use at `time`, a count that never goes back.
  void Touch(uint32_t index, uint32_t time) {
    used_at_sum_ += int64_t{time} - used_at_[index];
    used_at_[index] = time;
  }
  uint32_t used_at(uint32_t index) const { return used_at_[index]; }

  Cell& operator[](uint32_t index) { return cells_[index]; }
  const Cell& operator[](uint32_t index) const { return cells_[index]; }
  uint32_t size() const { return cells_.size(); }
  size_t bytes() const {
    return size() * (sizeof(Cell) + sizeof(uint32_t)) + slots_.size() * sizeof(Slot);
  }

  void Clear() {
    cells_.clear();
    used_at_.clear();
    hand_ = 0;
    Reindex();
  }

  void Transfer(Archive& archive) {
    archive(cells_, used_at_, hand_);
    if (!archive.reading()) return;
    const bool fits =
        cells_.size() <= capacity_ && used_at_.size() == cells_.size() && hand_ < capacity_;
    archive.Require(fits, "map, or one larger than this configuration allows") ? Reindex()
                                                                               : Clear();
  }

 private:
  struct Slot {
    uint32_t hash = 0;
    uint32_t cell = kAbsent;
  };

  static uint32_t Hash(uint64_t key) { return ((key ^ (key >> 29)) * 0x9E3779B97F4A7C15) >> 32; }

  // The first cell with this hash, which is nearly always the one sought.
  uint32_t Guess(uint32_t hash) const {
    uint32_t at = hash & mask_;
    while (slots_[at].cell != kAbsent && slots_[at].hash != hash) at = (at + 1) & mask_;
    const uint32_t index = slots_[at].cell;
    Prefetch(index == kAbsent ? 0 : index);
    return index;
  }
  uint32_t Find(uint64_t key, uint32_t guess) const {
    return guess != kAbsent && cells_[guess].key == key ? guess : Find(key);
  }

  uint32_t NextIdle() {
    const int64_t mean = used_at_sum_ / capacity_;
    do {
      hand_ = hand_ + 1 < capacity_ ? hand_ + 1 : 0;
    } while (used_at_[hand_] > mean);
    // The next victims lie just ahead.
    Prefetch(std::min(hand_ + 12, capacity_ - 1));
    __builtin_prefetch(&slots_[Hash(cells_[std::min(hand_ + 4, capacity_ - 1)].key) & mask_]);
    return hand_;
  }

  void Link(uint32_t index) {
    const uint32_t hash = Hash(cells_[index].key);
    uint32_t at = hash & mask_;
    while (slots_[at].cell != kAbsent) at = (at + 1) & mask_;
    slots_[at] = {hash, index};
  }

  // Closes the hole by moving back the later slots of its run, so that no tombstones gather.
  void Unlink(uint32_t index) {
    uint32_t hole = Hash(cells_[index].key) & mask_;
    while (slots_[hole].cell != index) hole = (hole + 1) & mask_;
    for (uint32_t at = (hole + 1) & mask_; slots_[at].cell != kAbsent; at = (at + 1) & mask_) {
      if (((at - slots_[at].hash) & mask_) < ((at - hole) & mask_)) continue;
      slots_[hole] = slots_[at];
      hole = at;
    }
    slots_[hole] = {};
  }

  void Reindex() {
    slots_.assign(slots_.size(), {});
    used_at_sum_ = 0;
    for (uint32_t index = 0; index < size(); ++index) {
      Link(index);
      used_at_sum_ += used_at_[index];
    }
  }

  uint32_t capacity_;
  std::vector<Slot> slots_;  // Open addressing, at most half full.
  uint32_t mask_;
  std::vector<Cell> cells_;
  std::vector<uint32_t> used_at_;
  int64_t used_at_sum_ = 0;
  uint32_t hand_ = 0;
};

}  // namespace wayfix
