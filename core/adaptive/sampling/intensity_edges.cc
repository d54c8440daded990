#include "core/adaptive/sampling/intensity_edges.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace wayfix {
namespace {

Eigen::Vector3f Position(const Centroid& c) { return {c.x, c.y, c.z}; }

// A lossy table will do: a lost neighbour costs one edge of many, and a wrong one is too far away.
size_t SlotOf(const Eigen::Vector3f& leaves, size_t slots) {
  const auto whole = [](float value) {
    return static_cast<uint32_t>(static_cast<int>(value) - (value < 0 ? 1 : 0));
  };
  const uint32_t sum = whole(leaves.x()) * 0x9E3779B1 + whole(leaves.y()) * 0x85EBCA77 +
                       whole(leaves.z()) * 0xC2B2AE3D;
  return (sum >> 12) & (slots - 1);
}

// Midway between two neighbours, unless one hides the surface up to the other. That shadow's far
// end moves with the sensor, so the edge is then the nearer one's.
Eigen::Vector3f EdgeBetween(const Eigen::Vector3f& from, const Eigen::Vector3f& to,
                            const Eigen::Vector3f& direction, float leaf_m) {
  const Eigen::Vector3f middle = (from + to) / 2;
  const float ahead = middle.dot(direction);
  const float deeper = (to - from).dot((middle - ahead * direction).normalized());
  if (deeper * ahead <= 0 || std::abs(deeper) <= leaf_m / 2) return middle;
  return deeper > 0 ? from : to;
}

}  // namespace

std::vector<Centroid> FindIntensityEdges(std::span<const Centroid> voxels, float leaf_m,
                                         const Eigen::Vector3f& direction) {
  // A step counts if it is this share of both the local and the scan's mean intensity.
  constexpr float kLeastContrast = 0.25F;
  constexpr float kLeastStepOverNoise = 6;

  std::vector<uint32_t> table(std::bit_ceil(4 * voxels.size()));
  float mean = 0;
  for (uint32_t i = 0; i < voxels.size(); ++i) {
    table[SlotOf(Position(voxels[i]) / leaf_m, table.size())] = i;
    mean += voxels[i].intensity / static_cast<float>(voxels.size());
  }

  const auto next_of = [&](const Centroid& from) -> const Centroid* {
    const Centroid& to = voxels[table[SlotOf(Position(from) / leaf_m + direction, table.size())]];
    const Eigen::Vector3f across = Position(to) - Position(from);
    const float distance = across.norm();
    return distance < 2 * leaf_m && across.dot(direction) > 0.7F * distance ? &to : nullptr;
  };

  // Most neighbours have no edge between them, so their usual step is the noise.
  std::vector<float> steps;
  for (size_t i = 0; i < voxels.size(); i += voxels.size() / 512 + 1) {
    if (const Centroid* to = next_of(voxels[i]))
      steps.push_back(std::abs(to->intensity - voxels[i].intensity));
  }
  if (steps.empty()) return {};
  std::nth_element(steps.begin(), steps.begin() + steps.size() / 2, steps.end());
  const float least_step = kLeastStepOverNoise * steps[steps.size() / 2];

  std::vector<Centroid> edges;
  for (const Centroid& from : voxels) {
    const Centroid* next = next_of(from);
    if (next == nullptr) continue;
    const Centroid& to = *next;
    const float step = to.intensity - from.intensity;
    const float level = std::max((to.intensity + from.intensity) / 2, mean);
    if (!(level > 0 && std::abs(step) > std::max(kLeastContrast * level, least_step))) continue;
    const Eigen::Vector3f edge = EdgeBetween(Position(from), Position(to), direction, leaf_m);
    edges.push_back({edge.x(), edge.y(), edge.z(), step, (from.offset_s + to.offset_s) / 2,
                     std::abs(step) / level});
  }
  return edges;
}

}  // namespace wayfix
