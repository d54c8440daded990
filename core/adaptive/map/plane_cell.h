#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>

#include "core/adaptive/map/moments.h"

namespace wayfix {

// One voxel of the map in one cache line: the moments of its points, the plane last fitted to them,
// and its history. Lengths are in cells, from the cell's centre.
struct alignas(64) PlaneCell {
  static constexpr int kMostOccupancy = 16;
  static constexpr float kSteps = 32767;  // Of `normal` and `offset`, in one.

  uint64_t key = 0;
  Moments moments;

  int16_t normal[3] = {};
  int16_t offset = 0;  // On the plane, normal . point == offset.
  // Of a point's distance from the plane, with the fit's own error: the upper half of a float.
  // Zero if the points are not flat.
  uint16_t variance = 0;
  uint8_t misses = 0;    // Rays that have passed since the last hit.
  int8_t occupancy = 0;  // Hits raise it and rays that pass lower it, as in GLO.
  uint16_t points = 0;
  // Time is cut into spells, each about as long as a vehicle takes to pass a place. A cell that was
  // hit in many spells holds something that stands still.
  uint8_t last_spell = 0;
  uint8_t spells = 0;

  // Empties the moments, and keeps the cell's history.
  void ForgetPlane() {
    *this = {.key = key, .occupancy = occupancy, .last_spell = last_spell, .spells = spells};
  }

  // A spell's number in one byte. Zero stands for the map's first spell alone.
  static uint8_t SpellCode(uint32_t spell) { return spell == 0 ? 0 : spell % UINT8_MAX + 1; }
  // `first_of_scan` is 1 for the first point of a scan that hits the cell, and else 0.
  void NoteHit(int first_of_scan, uint8_t spell) {
    const int unseen = spells == 0 ? 1 : 0;
    // What the first scans see is assumed to have been there for a spell already.
    const int more = (unseen | (last_spell != spell ? 1 : 0)) + (unseen & (spell == 0 ? 1 : 0));
    spells = static_cast<uint8_t>(std::min(spells + more, UINT8_MAX));
    last_spell = spell;
    occupancy = static_cast<int8_t>(std::min(occupancy + first_of_scan, kMostOccupancy));
    misses = 0;
  }

  bool planar() const { return variance != 0; }
  Eigen::Vector3f Normal() const {
    return Eigen::Vector3f(normal[0], normal[1], normal[2]) * (1 / kSteps);
  }
  float Offset() const { return static_cast<float>(offset) * (1 / kSteps); }
  float DistanceTo(const Eigen::Vector3f& point) const { return Normal().dot(point) - Offset(); }
};
static_assert(sizeof(PlaneCell) == 64);

}  // namespace wayfix
