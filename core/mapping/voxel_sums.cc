#include "core/mapping/voxel_sums.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "core/base/archive.h"

namespace wayfix {
namespace {

constexpr int kMaxCount = 255;  // More would overflow the sums, and add nothing to a mean.
constexpr size_t kBatch = 128;
constexpr float kMaxIntensity = 1e30F;

// A radix sort, which is five times as fast here as std::sort.
void SortByVoxel(std::vector<SubmapPoint>& points) {
  std::vector<SubmapPoint> sorted(points.size());
  for (int shift = 0; shift < 30; shift += 10) {
    std::array<uint32_t, 1024> starts{};
    for (const SubmapPoint& point : points) ++starts[point.voxel >> shift & 1023];
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0U);
    for (const SubmapPoint& point : points) sorted[starts[point.voxel >> shift & 1023]++] = point;
    points.swap(sorted);
  }
}

}  // namespace

inline size_t VoxelSums::FirstSlotOf(uint32_t key) const {
  return uint64_t{key * 0x9E3779B1U} * slots_.size() >> 32;
}

inline uint32_t& VoxelSums::SlotOf(uint32_t key) {
  size_t slot = FirstSlotOf(key);
  while (slots_[slot] != 0 && sums_[slots_[slot] - 1].key != key) {
    slot = (slot + 1) & (slots_.size() - 1);
  }
  return slots_[slot];
}

void VoxelSums::Reserve(size_t voxels) {
  if (slots_.size() >= 2 * voxels) return;
  slots_.assign(std::bit_ceil(2 * voxels), 0);
  for (uint32_t i = 0; i < sums_.size(); ++i) SlotOf(sums_[i].key) = i + 1;
}

void VoxelSums::Add(const Cloud& scan, size_t first, size_t stride,
                    const Eigen::Affine3f& grid_from_body) {
  Reserve(sums_.size() + scan.size() / stride + 1);
  const Eigen::Matrix3f linear = 256 * grid_from_body.linear();
  const Eigen::Vector3f shift = 256 * (grid_from_body.translation().array() + kMortonReach);
  // Odometry has pushed the table out of the cache since the last scan. So the points go in
  // batches, whose slots and sums are fetched ahead.
  std::array<Sum, kBatch> batch;
  for (size_t i = first; i < scan.size();) {
    size_t count = 0;
    for (; count < kBatch && i < scan.size(); i += stride) {
      const Eigen::Vector3f ray = linear * scan.point(i);
      if (!(ray.squaredNorm() < 256.0F * 256 * kMaxRange * kMaxRange)) continue;
      const Eigen::Vector3i fine = (ray + shift).cast<int>();
      Sum& term = batch[count++];
      term.key = fine.x() >> 8 | fine.y() >> 8 << 10 | fine.z() >> 8 << 20;
      for (int axis = 0; axis < 3; ++axis) term.offsets[axis] = fine[axis] & 255;
      const float intensity = scan.intensity.empty() ? 0 : scan.intensity[i];
      term.intensity = intensity > 0 ? std::min(intensity, kMaxIntensity) : 0;
      __builtin_prefetch(&slots_[FirstSlotOf(term.key)]);
    }
    AddBatch(std::span(batch).first(count));
  }
}

void VoxelSums::AddBatch(std::span<const Sum> terms) {
  for (const Sum& term : terms) {
    __builtin_prefetch(sums_.data() + (std::max(slots_[FirstSlotOf(term.key)], 1U) - 1));
  }
  for (const Sum& term : terms) {
    uint32_t& slot = SlotOf(term.key);
    if (slot == 0) {
      sums_.push_back({.key = term.key});
      slot = sums_.size();
    }
    Sum& sum = sums_[slot - 1];
    if (sum.count == kMaxCount) continue;
    ++sum.count;
    for (int axis = 0; axis < 3; ++axis) sum.offsets[axis] += term.offsets[axis];
    sum.intensity += term.intensity;
  }
}

void VoxelSums::Quantise(const Eigen::Vector3i& origin, const MovingPoints& moving,
                         Submap& submap) const {
  submap.max_intensity = 0;
  for (const Sum& sum : sums_) {
    submap.max_intensity = std::max(submap.max_intensity, sum.intensity / sum.count);
  }
  submap.points.clear();
  submap.points.reserve(sums_.size());
  for (const Sum& sum : sums_) {
    const Eigen::Array3i shifted(sum.key & 1023, sum.key >> 10 & 1023, sum.key >> 20);
    const Eigen::Array3i voxel = shifted - kMortonReach - origin.array();
    if (voxel.abs().maxCoeff() >= kMortonReach) continue;
    const Eigen::Array3f offset =
        (Eigen::Array3f(sum.offsets[0], sum.offsets[1], sum.offsets[2]) / sum.count + 0.5F) / 256;
    if (moving.IsMoving((shifted - kMortonReach).cast<float>() + offset)) continue;
    const Eigen::Array3i step = (offset * SubmapPoint::kSteps).cast<int>();
    const float share = sum.intensity > 0 ? sum.intensity / sum.count / submap.max_intensity : 0;
    submap.points.push_back({MortonCode(voxel),
                             static_cast<uint16_t>(step(0) | step(1) << 4 | step(2) << 8),
                             static_cast<uint8_t>(std::min(256 * std::sqrt(share), 255.0F))});
  }
  SortByVoxel(submap.points);
}

void VoxelSums::Clear() {
  sums_.clear();
  std::ranges::fill(slots_, 0);
}

void VoxelSums::Transfer(Archive& archive) {
  archive(sums_);
  if (!archive.reading()) return;
  const auto is_sound = [](const Sum& sum) {
    return sum.key < kMortonCodes && sum.count >= 1 && sum.count <= kMaxCount &&
           std::ranges::max(sum.offsets) <= 255 * sum.count && sum.intensity >= 0 &&
           std::isfinite(sum.intensity);
  };
  slots_.clear();
  Reserve(sums_.size());
  const size_t distinct = slots_.size() - std::ranges::count(slots_, 0U);
  if (!archive.Require(distinct == sums_.size() && std::ranges::all_of(sums_, is_sound),
                       "voxel of a submap")) {
    Clear();
  }
}

}  // namespace wayfix
