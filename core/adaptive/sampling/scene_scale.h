#pragma once

#include <cstdint>
#include <vector>

#include "core/adaptive/sampling/centroids.h"

namespace wayfix {

class Archive;

// Points are averaged over this share of the map's finest cell.
inline constexpr double kLeafCells = 0.6;

// Takes the sizes that other packages ask the user for from the scans: how far away the surfaces
// are (DLO's spaciousness), how large a voxel suits that, and how many voxels to keep.
class SceneScale {
 public:
  // `cell_size_m` above zero overrides the data. About `points` centroids are kept of each scan.
  SceneScale(double cell_size_m, int points) : fixed_cell_size_m_(cell_size_m), points_(points) {}

  // Reduces a scan whose point times run from `begin_s` to `end_s`, and learns from it. `density`
  // multiplies the number of centroids. With `measured_points` (see Scan), a cloud that is no
  // larger than is wanted is taken as it is.
  std::vector<Centroid> Sample(const Cloud& cloud, float begin_s, float end_s, int density = 1,
                               uint32_t measured_points = 0);
  // The next scan is of another place, so it alone sets the scale.
  void Forget() { scans_ = 0; }

  double range_m() const { return range_m_; }  // The median over surfaces, not over points.
  double cell_size_m() const;
  void Transfer(Archive& archive);

 private:
  std::vector<Centroid> TakeWhole(const Cloud& cloud, bool timed);
  std::vector<Centroid> SampleOnce(const Cloud& cloud, float begin_s, float end_s, int density,
                                   double rate);

  double fixed_cell_size_m_;
  int points_;
  double range_m_ = 1;
  double scan_points_ = 1;  // What the sensor usually gives.
  double share_ = 0.25;     // Of the voxels at that range, those kept.
  uint32_t scans_ = 0;
};

}  // namespace wayfix
