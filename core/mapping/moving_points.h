#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/mapping/panorama.h"
#include "core/scan/cloud.h"

namespace wayfix {

// Tells the trails of traffic and people from what stands, by whether scans at other times saw
// through them. It keeps a depth image of a few scans. Lengths are in voxels.
class MovingPoints {
 public:
  // Keeps the scan, if it was taken far enough from the last one kept.
  void Watch(const Cloud& scan, const Eigen::Affine3f& grid_from_body,
             const Eigen::Vector3f& sensor_in_body);
  bool IsMoving(const Eigen::Vector3f& point) const;

  void Transfer(Archive& archive);

 private:
  using Pixel = PanoramaPixel<128>;
  using Depths = std::array<uint8_t, Pixel::kColumns * Pixel::kRows>;
  struct View {
    std::array<float, 3> viewpoint;
    Depths free_to;  // How far each direction is surely free. Zero where that is not known.
  };

  std::vector<View> views_;
};

}  // namespace wayfix
