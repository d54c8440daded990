#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

namespace wayfix {

// One measured point in each eighth of a cell, in four bytes. Registration has no use for them:
// they give snapshots twice the map's resolution, with kerbs and corners where they were seen.
class CellDetails {
 public:
  static constexpr int kMostHits = 3;

  struct Point {
    Eigen::Vector3f position;  // In cells, from the cell's centre.
    float intensity;
    int hits;
  };

  // Keeps, for each eighth, the point that was measured from nearest, as it is the most accurate.
  [[gnu::always_inline]] void Add(const Eigen::Vector3f& position, float intensity,
                                  float range_cells) {
    const auto step = [](float value) {
      return std::min<uint32_t>(static_cast<int>((value + 0.5F) * 128), 127);
    };
    const uint32_t x = step(position.x()), y = step(position.y()), z = step(position.z());
    Packed& slot = eighths_[x / 64 + y / 64 * 2 + z / 64 * 4];
    const uint32_t nearness = 3 - std::min(static_cast<int>(range_cells * (1.0F / 24)), 3);
    const uint32_t hits = std::min(slot.hits + 1, kMostHits);
    const uint32_t fresh =
        x % 64 | y % 64 << 6 | z % 64 << 12 | Pack(intensity) << 18 | nearness << 28;
    const uint32_t replaced = -uint32_t{nearness >= slot.nearness};  // A branch would be slower.
    const uint32_t point = (fresh & replaced) | (std::bit_cast<uint32_t>(slot) & ~replaced);
    slot = std::bit_cast<Packed>((point & 0x3FFFFFFF) | hits << 30);
  }

  bool empty() const {
    const auto words = std::bit_cast<std::array<uint64_t, 4>>(eighths_);
    return (words[0] | words[1] | words[2] | words[3]) == 0;
  }

  template <class Visit>
  void ForEach(Visit visit) const {
    for (uint32_t i = 0; i < 8; ++i) {
      const Packed& slot = eighths_[i];
      if (slot.hits == 0) continue;
      const Eigen::Vector3i steps(slot.x + i % 2 * 64, slot.y + i / 2 % 2 * 64,
                                  slot.z + i / 4 * 64);
      visit(Point{(steps.cast<float>().array() + 0.5F) / 128 - 0.5F, Unpack(slot.intensity),
                  static_cast<int>(slot.hits)});
    }
  }

 private:
  struct Packed {
    uint32_t x : 6, y : 6, z : 6, intensity : 10, nearness : 2, hits : 2;
  };

  // A float's own top bits: 32 octaves up from 2^-12, in steps of 3 %. Sensors agree on no unit.
  static constexpr int kDroppedBits = 18;
  static constexpr int kLowest = (127 - 12) << 5;
  static uint32_t Pack(float intensity) {
    const int rounded = ((std::bit_cast<int32_t>(intensity) >> (kDroppedBits - 1)) + 1) >> 1;
    return std::clamp(rounded - kLowest, 0, 1023);
  }
  static float Unpack(uint32_t code) {
    return code == 0 ? 0 : std::bit_cast<float>((code + kLowest) << kDroppedBits);
  }

  Packed eighths_[8] = {};
};

}  // namespace wayfix
