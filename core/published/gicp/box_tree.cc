#include "core/published/gicp/box_tree.h"

#include <bit>
#include <numeric>
#include <utility>

#include "core/scan/cloud.h"

namespace wayfix {
namespace {

constexpr int kAxisBits = 10;
constexpr uint32_t kCells = 1 << kAxisBits;

using Entry = BoxTree::Entry;

void Enclose(std::span<const Entry> entries, BoxTree::Node& node) {
  Eigen::Vector3f low = entries[0].point;
  Eigen::Vector3f high = low;
  for (const Entry& entry : entries) {
    low = low.cwiseMin(entry.point);
    high = high.cwiseMax(entry.point);
  }
  node.low = low;
  node.high = high;
}

// A cell's number with two zeros after each of its bits.
constexpr std::array<uint32_t, kCells> kSpread = [] {
  std::array<uint32_t, kCells> spread{};
  for (uint32_t cell = 1; cell < kCells; ++cell) spread[cell] = spread[cell / 2] << 3 | cell % 2;
  return spread;
}();

// Sorts the entries along a Morton curve through their bounding cube, and gives their codes.
void SortAlongCurve(std::span<Entry> entries, std::span<uint32_t> codes) {
  BoxTree::Node box;
  Enclose(entries, box);
  const float cells_per_m = kCells / (box.high - box.low).maxCoeff();
  std::vector<std::pair<uint32_t, uint32_t>> order(entries.size());  // Codes and places.
  for (uint32_t i = 0; i < entries.size(); ++i) {
    uint32_t code = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const float cell = (entries[i].point[axis] - box.low[axis]) * cells_per_m;
      code |= kSpread[cell >= 0 && cell < kCells ? static_cast<int>(cell) : kCells - 1] << axis;
    }
    order[i] = {code, i};
  }

  auto sorted = order;
  for (int shift = 0; shift < 3 * kAxisBits; shift += kAxisBits) {  // A radix sort.
    std::array<uint32_t, kCells> starts{};
    for (const auto& item : order) ++starts[(item.first >> shift) % kCells];
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0U);
    for (const auto& item : order) sorted[starts[(item.first >> shift) % kCells]++] = item;
    order.swap(sorted);
  }
  const std::vector<Entry> given(entries.begin(), entries.end());
  for (size_t i = 0; i < order.size(); ++i) {
    codes[i] = order[i].first;
    entries[i] = given[order[i].second];
  }
}

std::vector<Entry> EntriesOf(const Cloud& cloud) {
  std::vector<Entry> entries(cloud.size());
  for (uint32_t i = 0; i < cloud.size(); ++i) entries[i] = {cloud.point(i), i};
  return entries;
}

}  // namespace

BoxTree::BoxTree(std::vector<Entry> entries) : entries_(std::move(entries)) {
  if (entries_.empty()) return;
  std::vector<uint32_t> codes(entries_.size());
  nodes_.reserve(4 * entries_.size() / kLeafPoints);
  nodes_.emplace_back();
  Split(0, 0, entries_.size(), codes);
}

BoxTree::BoxTree(const Cloud& cloud) : BoxTree(EntriesOf(cloud)) {}

void BoxTree::Split(size_t node, uint32_t begin, uint32_t end, std::vector<uint32_t>& codes) {
  const std::span entries = std::span(entries_).subspan(begin, end - begin);
  const std::span own = std::span(codes).subspan(begin, end - begin);
  if (entries.size() <= kLeafPoints) {
    nodes_[node].first = begin;
    nodes_[node].count = entries.size();
    return Enclose(entries, nodes_[node]);
  }
  // At the root, and where many points share a cell, as they do if one lies far from the rest.
  if (own.front() == own.back()) SortAlongCurve(entries, own);

  uint32_t middle = std::midpoint(begin, end);  // For points that are all the same.
  if (const uint32_t bit = std::bit_floor(own.front() ^ own.back()); bit != 0) {
    const auto is_low = [bit](uint32_t code) { return (code & bit) == 0; };
    middle = begin + (std::ranges::partition_point(own, is_low) - own.begin());
  }
  const uint32_t child = nodes_.size();
  nodes_.resize(child + 2);
  Split(child, begin, middle, codes);
  Split(child + 1, middle, end, codes);
  nodes_[node] = {.low = nodes_[child].low.cwiseMin(nodes_[child + 1].low),
                  .high = nodes_[child].high.cwiseMax(nodes_[child + 1].high),
                  .first = child};
}

}  // namespace wayfix
