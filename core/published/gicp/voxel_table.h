#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "core/base/archive.h"

namespace wayfix {

// A voxel's place in a grid that has a corner at the origin.
struct VoxelIndex {
  int32_t x = 0, y = 0, z = 0;

  bool operator==(const VoxelIndex&) const = default;

  template <class Hash>
  friend Hash AbslHashValue(Hash hash, const VoxelIndex& index) {
    const auto bits = [](int32_t value) { return static_cast<uint64_t>(value); };
    return Hash::combine(std::move(hash),
                         bits(index.x) + (bits(index.y) << 21) + (bits(index.z) << 42));
  }
};

// A sparse grid of cells that forgets the least recently used. The cells lie in a vector whose
// order follows from the calls alone, so walking it is repeatable, also across Transfer. Cells
// should hold positions relative to Corner, which stay precise far from the origin.
template <class Cell>
class VoxelTable {
 public:
  struct Entry {
    VoxelIndex index;
    uint64_t used_at = 0;
    Cell cell;

    void Transfer(Archive& archive) { archive(index, used_at, cell); }
  };

  VoxelTable() = default;
  VoxelTable(double voxel_m, size_t capacity) : voxel_m_(voxel_m), capacity_(capacity) {}

  // What is not finite, or lies over a billion voxels away, lands on the edge of the grid.
  VoxelIndex IndexOf(const Eigen::Vector3d& point) const {
    const auto floor = [per_m = 1 / voxel_m_](double coordinate) {
      const double cells = std::min(std::max(-double{kEdge}, coordinate * per_m), double{kEdge});
      const auto truncated = static_cast<int32_t>(cells);
      return truncated - (cells < truncated);
    };
    return {floor(point.x()), floor(point.y()), floor(point.z())};
  }
  Eigen::Vector3d Corner(const VoxelIndex& index) const {
    return voxel_m_ * Eigen::Vector3d(index.x, index.y, index.z);
  }

  // Pointers and references to cells last until the next Use, Erase or Evict.
  const Cell* Find(const VoxelIndex& index) const {
    const auto found = places_.find(index);
    return found == places_.end() ? nullptr : &entries_[found->second].cell;
  }
  Cell* Find(const VoxelIndex& index) {
    return const_cast<Cell*>(std::as_const(*this).Find(index));
  }

  void Reserve(size_t cells) {
    entries_.reserve(cells);
    places_.reserve(cells);
  }

  // The cell at `index`, made if need be, and now the most recently used.
  Cell& Use(const VoxelIndex& index) {
    const auto [place, is_new] = places_.try_emplace(index, entries_.size());
    if (is_new) entries_.push_back({.index = index});
    Entry& entry = entries_[place->second];
    entry.used_at = ++clock_;
    return entry.cell;
  }

  void Erase(VoxelIndex index) {
    const auto erased = places_.extract(index);
    if (erased.empty()) return;
    if (const uint32_t place = erased.mapped(); place + 1 < entries_.size()) {
      entries_[place] = std::move(entries_.back());
      places_[entries_[place].index] = place;
    }
    entries_.pop_back();
  }

  // When there are more cells than the capacity, passes the oldest entries to `retire` and erases
  // them. It makes a sixteenth of the capacity free, so that most calls have nothing to do.
  template <class Retire>
  void Evict(const Retire& retire) {
    if (entries_.size() <= capacity_) return;
    std::vector<uint64_t> ages;
    ages.reserve(entries_.size());
    for (const Entry& entry : entries_) ages.push_back(entry.used_at);
    const auto oldest_kept = ages.end() - (capacity_ - capacity_ / 16);
    std::nth_element(ages.begin(), oldest_kept, ages.end());
    for (size_t i = entries_.size(); i-- > 0;) {
      if (entries_[i].used_at >= *oldest_kept) continue;
      retire(entries_[i]);
      Erase(entries_[i].index);
    }
  }

  const std::vector<Entry>& entries() const { return entries_; }
  double voxel_m() const { return voxel_m_; }
  size_t bytes() const {
    return entries_.capacity() * sizeof(Entry) +
           places_.capacity() * (sizeof(VoxelIndex) + sizeof(uint32_t) + 1);
  }

  void Transfer(Archive& archive) {
    archive(voxel_m_, clock_, entries_);
    if (!archive.reading()) return;
    archive.Require(voxel_m_ >= 1e-3 && voxel_m_ <= 1e3, "a voxel size");
    places_.clear();
    for (const Entry& entry : entries_) {
      archive.Require(IsOnGrid(entry.index) && places_.emplace(entry.index, places_.size()).second,
                      "a voxel's index");
    }
  }

 private:
  static constexpr int32_t kEdge = 1 << 30;  // Leaves room to add an offset to any index.

  static bool IsOnGrid(const VoxelIndex& index) {
    return std::min({index.x, index.y, index.z}) >= -kEdge &&
           std::max({index.x, index.y, index.z}) <= kEdge;
  }

  double voxel_m_ = 1;
  size_t capacity_ = 1;
  uint64_t clock_ = 0;
  std::vector<Entry> entries_;
  absl::flat_hash_map<VoxelIndex, uint32_t> places_;
};

}  // namespace wayfix
