#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/adaptive/map/plane_pyramid.h"
#include "core/adaptive/matching/path_solver.h"
#include "core/base/health.h"

namespace wayfix {

// Learns what moves with the sensor: the vehicle's own body, its load, a person who follows it.
// Such a thing says that the sensor stands still, and in a corridor nothing else says otherwise.
//
// The space near the sensor is cut into bins, fixed in the sensor frame. A bin that holds points
// scan after scan has either such a thing in it, or a floor or wall that the sensor moves along.
// Its points take no part in registration until they have stayed on mapped planes while the sensor
// moved. If they do not, they are kept out of the map as well.
class SelfFilter {
 public:
  // Notes which bins the sweep hits. `range_m` is that of the scene.
  void Observe(const SlicedCloud& cloud, double range_m);
  // Turns the points that may move with the sensor into padding. Returns their weights, with zero
  // for every other point, or nothing if there are none.
  std::vector<float> Withhold(SlicedCloud& cloud) const;
  bool Suspects(const Eigen::Vector3f& point) const;

  // Judges the bins by a registered sweep, and gives back to it the `withheld` points that may
  // enter the map.
  void Learn(MatchedCloud& points, std::vector<float> withheld, const Pose& T_map_sensor,
             std::span<const Eigen::Vector3f> loose_directions, PlanePyramid& map, float noise_m);

  std::optional<Warning> Finding() const;
  void Transfer(Archive& archive);

 private:
  struct Bin {
    uint8_t presence = 0;  // A running mean of whether scans hit it, out of 255.
    int8_t votes = 0;      // Positive if its points stand still in the map.
  };
  static constexpr int kSide = 14;
  static constexpr int kShells = 20;
  static constexpr int kBinsPerShell = 2 * kSide * kSide;
  static constexpr int kBins = kBinsPerShell * kShells;

  int BinOf(const Eigen::Vector3f& point) const;  // -1 if the point is not near.
  void Vote(const MatchedCloud& points, const PlaneMatches& withheld_matches,
            const std::vector<float>& withheld, const Pose& T_map_sensor,
            std::span<const Eigen::Vector3f> loose_directions, float tolerance_m);

  std::vector<Bin> bins_ = std::vector<Bin>(kBins);
  uint32_t scans_ = 0;
  std::optional<Pose> T_map_voted_;       // The sensor at the last vote.
  Pose T_map_rested_ = Pose::Identity();  // Where it last stood for a while.
  uint32_t scans_since_vote_ = 0;
  uint32_t votes_since_rest_ = 0;

  // Of the current sweep.
  float near_m_ = 0;
  bool fills_view_ = false;  // Too little would be left without the suspects.
  float moving_share_ = 0;
  std::vector<std::pair<uint32_t, uint32_t>> near_;  // The index and bin of each near point.
};

}  // namespace wayfix
