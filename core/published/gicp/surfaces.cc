#include "core/published/gicp/surfaces.h"

#include <array>
#include <limits>

#include "core/base/archive.h"
#include "core/base/blocks.h"
#include "core/geometry/eigen3.h"

namespace wayfix {

LocalShape FitShape(std::span<const Eigen::Vector3f> points) {
  // Moments about the first point keep their precision far from the origin.
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  Eigen::Vector3d squares = Eigen::Vector3d::Zero();   // xx, yy, zz
  Eigen::Vector3d products = Eigen::Vector3d::Zero();  // xy, yz, zx
  for (const Eigen::Vector3f& point : points) {
    const Eigen::Vector3d offset = (point - points[0]).cast<double>();
    sum += offset;
    squares += offset.cwiseAbs2();
    products += offset.cwiseProduct(Eigen::Vector3d(offset.y(), offset.z(), offset.x()));
  }
  const Eigen::Vector3d mean = sum / points.size();
  Eigen::Matrix3d moments;
  moments << squares[0], products[0], products[2], products[0], squares[1], products[1],
      products[2], products[1], squares[2];
  const auto eigen = DecomposeSymmetric(moments / points.size() - mean * mean.transpose());
  return {.mean = points[0] + mean.cast<float>(),
          .normal = eigen.vectors.col(0).cast<float>(),
          .variances = eigen.values.cwiseMax(0).cast<float>()};
}

LocalShape FitShape(const KdTree& tree, std::span<const uint32_t> indices) {
  const std::vector<Eigen::Vector3f>& all = tree.points();
  std::array<Eigen::Vector3f, KdTree::kMaxNeighbours> points;
  for (size_t i = 0; i < indices.size(); ++i) points[i] = all[indices[i]];
  LocalShape shape = FitShape(std::span(points).first(indices.size()));
  if (shape.normal.dot(shape.mean) > 0) shape.normal = -shape.normal;
  return shape;
}

void Surface::Transfer(Archive& archive) {
  archive(point, normal, intensity);
  // Building a tree needs distances that are finite.
  archive.Require((point.array().abs() < 1e15F).all(), "a surface point");
}

SurfaceTree::SurfaceTree(Surfaces all) : surfaces(std::move(all)) {
  std::vector<Eigen::Vector3f> points;
  points.reserve(surfaces.size());
  for (const Surface& surface : surfaces) points.push_back(surface.point);
  tree = KdTree(std::move(points));
}

void SurfaceTree::Transfer(Archive& archive) {
  archive(surfaces);
  if (archive.reading()) *this = SurfaceTree(archive.ok() ? std::move(surfaces) : Surfaces());
}

KdTree MakeTree(const Cloud& cloud) {
  std::vector<Eigen::Vector3f> points(cloud.size());
  for (size_t i = 0; i < cloud.size(); ++i) points[i] = cloud.point(i);
  return KdTree(std::move(points));
}

Surfaces FitSurfaces(const Cloud& cloud, const KdTree& tree, int neighbours, Workers& workers) {
  Surfaces surfaces(cloud.size());
  ParallelFor(workers, cloud.size(), [&](size_t i) {
    Surface& surface = surfaces[i];
    surface.point = cloud.point(i);
    if (!cloud.intensity.empty()) surface.intensity = cloud.intensity[i];
    std::array<uint32_t, KdTree::kMaxNeighbours> room;
    const auto nearest = tree.Nearest(surface.point, std::numeric_limits<float>::infinity(),
                                      std::span(room).first(neighbours));
    if (!nearest.empty()) surface.normal = FitShape(tree, nearest).normal;
  });
  return surfaces;
}

Cloud ToCloud(const Surfaces& surfaces) {
  Cloud cloud;
  for (const Surface& surface : surfaces) {
    cloud.Add(surface.point);
    cloud.intensity.push_back(surface.intensity);
  }
  return cloud;
}

}  // namespace wayfix
