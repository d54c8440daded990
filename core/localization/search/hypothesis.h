#pragma once

#include <cstdint>
#include <vector>

#include "core/localization/matching/evidence.h"

namespace wayfix {

// How badly one block of the surroundings fits the map at some pose, from 0 to kWorst. A block is
// about as large as a thing that may have been moved, so blocks err independently.
struct BlockMisfit {
  static constexpr int kWorst = 100;

  uint16_t block = 0;
  uint8_t unexplained = 0;   // The vehicle sees surfaces that the map lacks.
  uint8_t seen_through = 0;  // The map has surfaces where the vehicle's rays passed.
  // 1 if much around the block is unexplained too, so that the map may never have seen it.
  uint16_t thinly_mapped = 0;
};

// A pose at which the surroundings have been aligned with the map, and the case against it.
struct Hypothesis {
  double Misfit() const;  // Summed over all blocks.
  void Transfer(Archive& archive);

  Pose T_map_local = Pose::Identity();
  Evidence evidence;
  std::vector<BlockMisfit> misfits;  // By ascending block, without those that fit.
};

// By how many standard deviations one hypothesis fits better than another; negative if it fits
// worse.
struct Lead {
  double all = 0;
  double well_mapped = 0;       // Without what is unexplained where either has a thin map.
  double ratio = 1;             // Of those same misfits: the other's sum over its own.
  double seen_through = 0;      // By that kind of misfit alone.
  double differing_blocks = 0;  // About how many blocks the lead rests on.
};

// A paired test: blocks that are alike at both poses, such as equal racks, or that fit neither,
// such as traffic, have no part in it. If the two are equally likely, a lead of z has a chance
// below exp(-z^2 / 2).
Lead LeadOf(const Hypothesis& a, const Hypothesis& b);

}  // namespace wayfix
