#include "proto/map_chunks.h"

#include <algorithm>

#include "proto/convert.h"

namespace wayfix {

std::span<const MapPoint> TakeChunk(std::span<const MapPoint> points) {
  constexpr double kReachM = 8000;
  points = points.first(std::min(points.size(), kMapChunkPoints));
  const auto far = std::ranges::find_if(points, [&](const MapPoint& point) {
    return (point.position() - points[0].position()).cwiseAbs().maxCoeff() > kReachM;
  });
  return {points.begin(), far};
}

}  // namespace wayfix
