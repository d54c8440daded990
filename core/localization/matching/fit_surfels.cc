#include "core/localization/matching/fit_surfels.h"

#include <span>

#include "core/geometry/eigen3.h"
#include "core/localization/matching/voxel_means.h"

namespace wayfix {
namespace {

struct Thinned {
  double spacing_m;
  MapCloud points;
};

// Thins to about the points' own spacing. Halving the voxel size gives a surface four times as many
// voxels until they are finer than its points, so it halves until the gain falls off.
Thinned ThinToOwnSpacing(const MapCloud& points) {
  constexpr size_t kMaxSurfels = 40'000;
  constexpr double kFinestM = kTileSizeM / SurfelGrid::kMaxColumns / 2;
  Thinned thinned{1, MergeInVoxels(points, 1)};
  for (double gain = 1.3; thinned.spacing_m > kFinestM; gain = 2.5) {
    MapCloud finer = MergeInVoxels(points, thinned.spacing_m / 2);
    if (finer.size() < gain * thinned.points.size()) break;
    if (finer.size() > kMaxSurfels && thinned.spacing_m < 1) break;
    thinned = {thinned.spacing_m / 2, std::move(finer)};
  }
  return thinned;
}

using Neighbour = std::pair<float, const Surfel*>;

// Classifies `surfel` as a plane or a pole by the principal axes of its neighbours. Returns false
// if they form neither.
bool FitShape(std::span<const Neighbour> neighbours, float spacing_m, Surfel& surfel) {
  Eigen::Vector3d mean = Eigen::Vector3d::Zero();
  Eigen::Matrix3d moments = Eigen::Matrix3d::Zero();
  for (const auto& [squared, neighbour] : neighbours) {
    const Eigen::Vector3d offset = (neighbour->position() - surfel.position()).cast<double>();
    mean += offset;
    moments += offset * offset.transpose();
  }
  const auto count = static_cast<double>(neighbours.size());
  mean /= count;
  const Eigen3 eigen = DecomposeSymmetric(moments / count - mean * mean.transpose());
  const Eigen::Vector3d spread = eigen.values.cwiseMax(0).cwiseSqrt();

  const double noise_m = 0.015 + 0.03 * spacing_m;
  Eigen::Vector3d axis;
  if (spread[1] > 0.3 * spacing_m && spread[0] < 0.15 * spread[1] && count >= 5) {
    surfel.shape = Surfel::Shape::kPlane;
    surfel.sigma_m = static_cast<float>(std::hypot(noise_m, 2 * spread[0]));
    axis = eigen.vectors.col(0);
  } else if (spread[1] < 0.3 * spread[2] && std::abs(eigen.vectors(2, 2)) > 0.9 && count >= 4) {
    // Only upright lines count, since level ones are mostly one beam's ring on the ground. Sigma is
    // larger than a plane's because the points lie on the pole's surface, not on its axis.
    surfel.shape = Surfel::Shape::kPole;
    surfel.sigma_m = static_cast<float>(std::hypot(noise_m + 0.1 * spacing_m, spread[1]));
    axis = eigen.vectors.col(2);
  } else {
    return false;
  }
  for (int i = 0; i < 3; ++i) surfel.axis[i] = static_cast<int8_t>(std::lround(127 * axis[i]));
  return true;
}

std::vector<Surfel> FitShapes(const SurfelGrid& grid, float spacing_m) {
  constexpr size_t kNeighbours = 9;
  std::vector<Surfel> surfels = grid.surfels();
  std::vector<Neighbour> near;
  for (Surfel& surfel : surfels) {
    for (const float reach : {2.0F, 4.0F}) {
      near.clear();
      grid.ForEachNear(
          surfel.position(), reach * spacing_m,
          [&](const Surfel& other, float squared) { near.emplace_back(squared, &other); });
      const size_t count = std::min(kNeighbours, near.size());
      std::ranges::partial_sort(near, near.begin() + static_cast<int>(count));
      if (FitShape({near.data(), count}, spacing_m, surfel) || count == kNeighbours) break;
    }
  }
  return surfels;
}

}  // namespace

SurfelTile FitSurfels(const MapCloud& points) {
  const Thinned thinned = ThinToOwnSpacing(points);
  const auto spacing_m = static_cast<float>(thinned.spacing_m);
  const int columns = static_cast<int>(kTileSizeM / (2 * spacing_m));
  // A point from the middle of the list is unlikely to be a stray one far above or below.
  const MapPoint& middle = points[points.size() / 2];
  const Eigen::Vector3d origin(kTileSizeM * TileIndex(middle.x), kTileSizeM * TileIndex(middle.y),
                               std::round(middle.z));
  std::vector<Surfel> surfels;
  surfels.reserve(thinned.points.size());
  for (const MapPoint& point : thinned.points) {
    const Eigen::Vector3f local = (point.position() - origin).cast<float>();
    surfels.push_back({.x = local.x(), .y = local.y(), .z = local.z(), .sigma_m = spacing_m});
  }
  surfels = FitShapes(SurfelGrid(columns, std::move(surfels)), spacing_m);
  return {origin, SurfelGrid(columns, std::move(surfels))};
}

}  // namespace wayfix
