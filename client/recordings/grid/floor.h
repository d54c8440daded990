#pragma once

#include <optional>
#include <vector>

#include "client/recordings/grid/samples.h"

namespace wayfix {

// The ground that a vehicle drives on: the map's largest level surface that is no ceiling. It
// follows slopes and low steps, and leaves out the tops of things.
class Floor {
 public:
  // A small piece of a level surface.
  struct Patch {
    Eigen::Vector3f centre;
    Eigen::Vector2f gradient;

    float HeightOf(const Eigen::Vector3f& point) const {
      return point.z() - centre.z() - gradient.dot((point - centre).head<2>());
    }
  };
  struct Place {
    float height_m;    // Beside a step, above its lower side.
    float distance_m;  // From where the floor was seen, horizontally.
  };

  // Denser points show no more of the floor, and their noise hides its slope.
  static constexpr double kSampleM = 0.2;

  // Takes a map that is thinned to kSampleM. `step_m` is the highest step within one floor.
  Floor(Samples map, float step_m);

  // Absent where no floor is near.
  std::optional<Place> Locate(const Eigen::Vector3f& point) const;

  // Empty if the map has no floor.
  const std::vector<Patch>& patches() const { return patches_; }
  float spacing_m() const { return spacing_m_; }

 private:
  float spacing_m_ = 0;
  std::vector<Patch> patches_;
  KdTree from_above_;
};

}  // namespace wayfix
