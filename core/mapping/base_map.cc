#include "core/mapping/base_map.h"

#include <algorithm>

#include "core/mapping/voxel_sums.h"

namespace wayfix {
namespace {

constexpr double kSquareVoxels = VoxelSums::kMaxRange / 2.0;
constexpr size_t kLeastPoints = 200;  // A square with fewer is at the map's fringe.

}  // namespace

BaseMap::BaseMap(const MapCloud* points, double voxel_m)
    : points_(*points), square_m_(kSquareVoxels * voxel_m) {
  for (uint32_t i = 0; i < points_.size(); ++i) {
    squares_[SquareOf(points_[i].position())].push_back(i);
  }
}

BaseMap::Square BaseMap::SquareOf(const Eigen::Vector3d& position) const {
  return {std::llround(position.x() / square_m_), std::llround(position.y() / square_m_)};
}

std::vector<Eigen::Vector3d> BaseMap::Centres() const {
  std::vector<Eigen::Vector3d> centres;
  for (const auto& [square, members] : squares_) {
    if (members.size() < kLeastPoints) continue;
    std::vector<double> heights;
    heights.reserve(members.size());
    for (const uint32_t i : members) heights.push_back(points_[i].z);
    const auto low = heights.begin() + std::ssize(heights) / 10;
    std::ranges::nth_element(heights, low);
    centres.emplace_back(square.first * square_m_, square.second * square_m_, *low);
  }
  return centres;
}

std::vector<uint32_t> BaseMap::Near(const Eigen::Vector3d& position, double reach_m) const {
  const Square low = SquareOf(position.array() - reach_m);
  const Square high = SquareOf(position.array() + reach_m);
  std::vector<uint32_t> near;
  for (int64_t x = low.first; x <= high.first; ++x) {
    const auto end = squares_.upper_bound({x, high.second});
    for (auto square = squares_.lower_bound({x, low.second}); square != end; ++square) {
      near.insert(near.end(), square->second.begin(), square->second.end());
    }
  }
  return near;
}

Submap BaseMap::Crop(const Submap& like, const Pose& T_map_submap) const {
  const Pose T_submap_map = T_map_submap.inverse();
  Cloud cloud;
  for (const uint32_t i : Near(T_map_submap.translation(), VoxelSums::kMaxRange * like.voxel_m)) {
    cloud.Add((T_submap_map * points_[i].position()).cast<float>());
  }
  VoxelSums sums;
  sums.Add(cloud, 0, 1, Eigen::Affine3f(Eigen::Scaling(static_cast<float>(1 / like.voxel_m))));
  Submap crop = like;
  sums.Quantise(Eigen::Vector3i::Zero(), {}, crop);
  return crop;
}

}  // namespace wayfix
