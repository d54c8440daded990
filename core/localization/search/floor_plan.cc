#include "core/localization/search/floor_plan.h"

#include <bit>

namespace wayfix {

FloorPlan::FloorPlan(int side, double cell_m, double layer_m)
    : side_(side),
      per_cell_(static_cast<float>(1 / cell_m)),
      per_layer_(static_cast<float>(1 / layer_m)),
      layers_(static_cast<size_t>(side) * side) {}

bool FloorPlan::IsStanding(int cell) const {
  // A floor may fill two layers. Beams that are two degrees apart skip up to four.
  const uint64_t layers = layers_[cell];
  return (layers & (std::rotl(layers, 2) | std::rotl(layers, 3) | std::rotl(layers, 4))) != 0;
}

}  // namespace wayfix
