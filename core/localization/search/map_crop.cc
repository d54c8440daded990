#include "core/localization/search/map_crop.h"

#include "core/mapping/birds_eye.h"
#include "core/mapping/patches.h"

namespace wayfix {

MapCrop::MapCrop(MapWindow& map, const Eigen::Vector3d& centre, double reach_m) {
  constexpr size_t kPlanesForLevelling = 600;
  std::vector<const Surfel*> planes;
  float nearest = INFINITY;
  for (const SurfelTile* tile : map.TilesNear(centre, reach_m)) {
    const Eigen::Vector3f origin = (tile->origin - centre).cast<float>();
    const float distance = (origin.head<2>().array() + kTileSizeM / 2).matrix().norm();
    if (distance < nearest) spacing_m = tile->grid.column_m() / 2;
    nearest = std::min(nearest, distance);
    for (const Surfel& surfel : tile->grid.surfels()) {
      const Eigen::Vector3f point = origin + surfel.position();
      if (std::abs(point.x()) > reach_m || std::abs(point.y()) > reach_m) continue;
      points.Add(point);
      if (surfel.shape == Surfel::Shape::kPlane) planes.push_back(&surfel);
    }
  }

  std::vector<Patch> patches;
  for (size_t i = 0; i < planes.size(); i += 1 + planes.size() / kPlanesForLevelling) {
    patches.push_back(
        {planes[i]->position(), planes[i]->Axis().cast<float>(), 0, Patch::Shape::kPlane});
  }
  const Pose levelling = Levelling(FindUp(patches));
  const Eigen::Matrix3f to_level = levelling.linear().cast<float>();
  for (size_t i = 0; i < points.size(); ++i) {
    const Eigen::Vector3f point = to_level * points.point(i);
    points.x[i] = point.x();
    points.y[i] = point.y();
    points.z[i] = point.z();
  }
  T_map_level = Eigen::Translation3d(centre) * levelling.inverse();
}

}  // namespace wayfix
