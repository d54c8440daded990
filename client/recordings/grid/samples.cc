#include "client/recordings/grid/samples.h"

#include <array>
#include <limits>

#include "client/recordings/io/quantile.h"
#include "core/localization/matching/voxel_means.h"

namespace wayfix {

Samples Thinned(const MapCloud& points, double size_m, const Eigen::Vector3d& origin) {
  Samples thinned;
  for (const MapPoint& mean : MergeInVoxels(points, size_m))
    thinned.push_back((mean.position() - origin).cast<float>());
  return thinned;
}

Samples Thinned(const Samples& points, double size_m) {
  MapCloud cloud;
  cloud.reserve(points.size());
  for (const Eigen::Vector3f& point : points) cloud.push_back({point.x(), point.y(), point.z()});
  return Thinned(cloud, size_m, Eigen::Vector3d::Zero());
}

Samples Flat(Samples points) {
  for (Eigen::Vector3f& point : points) point.z() = 0;
  return points;
}

float SpacingOf(const KdTree& tree) {
  constexpr size_t kProbes = 2000;
  const Samples& points = tree.points();
  std::array<uint32_t, 5> room;  // The point itself, and one to each side.
  if (points.size() < room.size()) return 0;
  std::vector<double> distances;
  for (size_t i = 0; i < points.size(); i += points.size() / kProbes + 1) {
    const uint32_t last = tree.Nearest(points[i], std::numeric_limits<float>::max(), room).back();
    distances.push_back((points[last] - points[i]).norm());
  }
  return static_cast<float>(Median(distances));
}

}  // namespace wayfix
