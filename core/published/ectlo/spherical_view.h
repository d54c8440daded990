#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/scan/cloud.h"

namespace wayfix {

// Where points lie as seen from the origin, one array a field.
struct Bearings {
  std::vector<float> azimuth_rad;    // From -pi to pi.
  std::vector<float> elevation_rad;  // From -pi/2 to pi/2.
  std::vector<float> range_m;
};

// This and SphericalGrid::Pixels reuse the memory of `spare`.
Bearings ToBearings(const Cloud& cloud, Bearings spare = {});

// The pixels of a range image (ECTLO's Eq. 7). Its arrays have a border on all sides, so that a
// window around any pixel can be read in whole vectors without a check.
struct SphericalGrid {
  static constexpr int kBorder = 4;  // On the right, there is a further vector's worth.
  static constexpr int kPatch = 3;   // Columns and rows are multiples of it.
  static constexpr int32_t kOutside = -1;

  int columns = 0;
  int rows = 0;
  float left_rad = 0;  // The azimuth at which column 0 begins.
  float bottom_rad = 0;
  float columns_per_rad = 1;
  float rows_per_rad = 1;
  bool wraps = false;  // The last column lies next to the first.

  int stride() const { return columns + 2 * kBorder + 16; }
  size_t size() const { return static_cast<size_t>(stride()) * (rows + 2 * kBorder); }
  int32_t At(int row, int column) const { return (row + kBorder) * stride() + column + kBorder; }

  // The same view, with one pixel for each kPatch x kPatch of this one's.
  SphericalGrid Patches() const;
  // Each point's place in the arrays, or kOutside.
  std::vector<int32_t> Pixels(const Bearings& bearings, std::vector<int32_t> spare = {}) const;
};

// The directions in which a sensor has had returns, from which its image is laid out.
class FieldOfView {
 public:
  void Observe(const Cloud& cloud);

  // A grid over the view and a margin around it. It has fewer than `pixels_per_deg` where it would
  // exceed `max_pixels`, or where the sensor's rings would lie too many rows apart.
  SphericalGrid Grid(double pixels_per_deg, int max_pixels) const;

 private:
  std::array<uint8_t, 360> azimuths_{};     // Whether each degree was seen, from -180.
  std::array<uint8_t, 1800> elevations_{};  // Whether each tenth of a degree was, from -90.
};

}  // namespace wayfix
