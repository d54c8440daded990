#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

namespace wayfix {

// A hash table from the keys of cells to their numbers. It holds only 11 bits of each key, so the
// caller checks what it finds against the cell. A bucket is half a cache line and is searched
// without a branch: mispredicted branches and cache misses are nearly all that a look-up costs.
class CellIndex {
 public:
  static constexpr uint32_t kAbsent = UINT32_MAX;

  // For fewer than 2^20 cells. With three cells a bucket, about one bucket in a hundred overflows.
  explicit CellIndex(uint32_t capacity)
      : buckets_(std::bit_ceil(capacity / 4 + 2)), mask_(buckets_.size() - 1) {}

  // For each key, kAbsent is certain. Any other number is nearly always that of its cell; if it is
  // not, ask Find.
  void Guess(std::span<const uint64_t> keys, uint32_t* cells) const;

  // The cell that `has_key` accepts, or kAbsent.
  template <class HasKey>
  uint32_t Find(uint64_t key, HasKey has_key) const {
    const uint32_t hash = Hash(key);
    uint32_t at = hash & mask_;
    do {
      const Bucket& bucket = buckets_[at];
      for (const uint32_t entry : bucket.entries) {
        const uint32_t cell = entry ^ Mark(hash);
        if (cell <= kCellMask && has_key(cell)) return cell;
      }
      if (bucket.overflow == kAbsent) break;
      at = (at + 1) & mask_;
    } while (at != (hash & mask_));
    return kAbsent;
  }

  void Add(uint64_t key, uint32_t cell) { Replace(Hash(key), 0, Mark(Hash(key)) | cell, +1); }
  void Remove(uint64_t key, uint32_t cell) { Replace(Hash(key), Mark(Hash(key)) | cell, 0, -1); }
  void Prefetch(uint64_t key) const { __builtin_prefetch(&buckets_[Hash(key) & mask_]); }
  void Clear() { std::ranges::fill(buckets_, Bucket{}); }
  size_t bytes() const { return buckets_.size() * sizeof(Bucket); }

  // The rest is public for the vector kernel.
  static constexpr int kMarkBits = 11;
  static constexpr uint32_t kCellMask = UINT32_MAX >> kMarkBits;
  struct alignas(32) Bucket {
    std::array<uint32_t, 7> entries = {};  // A mark above a cell's number, or zero.
    // One less than the entries that passed this bucket as it was full. So it is the guess for a
    // key whose mark is not here: kAbsent if none did, and else the number of some cell.
    uint32_t overflow = kAbsent;
  };
  static uint32_t Hash(uint64_t key) {
    const auto product = static_cast<unsigned __int128>(key) * 0x9E3779B97F4A7C15;
    return static_cast<uint32_t>(static_cast<uint64_t>(product >> 64 ^ product) >> 28);
  }
  static uint32_t Mark(uint32_t hash) { return (hash & ~kCellMask) | (kCellMask + 1); }

 private:
  // Replaces the first `entry` from the hash's bucket on. There must be one.
  void Replace(uint32_t hash, uint32_t entry, uint32_t by, int passing) {
    for (uint32_t at = hash & mask_;; at = (at + 1) & mask_) {
      Bucket& bucket = buckets_[at];
      uint32_t places = 0;
#pragma GCC unroll 7
      for (size_t k = 0; k < bucket.entries.size(); ++k) {
        places |= uint32_t{bucket.entries[k] == entry} << k;
      }
      if (places != 0) {
        bucket.entries[std::countr_zero(places)] = by;
        return;
      }
      bucket.overflow += passing;
    }
  }

  std::vector<Bucket> buckets_;
  uint32_t mask_;
};

}  // namespace wayfix
