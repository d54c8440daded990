#pragma once

#include <Eigen/Core>
#include <cstdint>

namespace wayfix {

// Morton codes of voxels whose coordinates lie from -kMortonReach to kMortonReach - 1. In their
// order, the voxels of each aligned cube of 2, 4, 8... voxels a side are consecutive.
inline constexpr int kMortonReach = 512;
inline constexpr uint32_t kMortonCodes = uint32_t{1} << 30;

inline uint32_t MortonCode(const Eigen::Vector3i& voxel) {
  const auto spread = [](int coordinate) {
    auto bits = static_cast<uint32_t>(coordinate + kMortonReach);
    bits = (bits | bits << 16) & 0x030000FF;
    bits = (bits | bits << 8) & 0x0300F00F;
    bits = (bits | bits << 4) & 0x030C30C3;
    return (bits | bits << 2) & 0x09249249;
  };
  return spread(voxel.x()) | spread(voxel.y()) << 1 | spread(voxel.z()) << 2;
}

inline Eigen::Vector3i MortonVoxel(uint32_t code) {
  const auto gather = [](uint32_t bits) {
    bits &= 0x09249249;
    bits = (bits | bits >> 2) & 0x030C30C3;
    bits = (bits | bits >> 4) & 0x0300F00F;
    bits = (bits | bits >> 8) & 0x030000FF;
    return static_cast<int>((bits | bits >> 16) & 0x3FF) - kMortonReach;
  };
  return {gather(code), gather(code >> 1), gather(code >> 2)};
}

}  // namespace wayfix
