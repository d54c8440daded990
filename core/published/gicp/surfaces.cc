#include "core/published/gicp/surfaces.h"

#include "core/base/archive.h"
#include "core/geometry/eigen3.h"
#include "core/published/gicp/box_tree.h"
#include "core/published/gicp/neighbourhoods.h"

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

void Surface::Transfer(Archive& archive) {
  archive(point, normal, intensity);
  // Building a tree needs distances that are finite.
  archive.Require((point.array().abs() < 1e15F).all(), "a surface point");
}

SurfaceTree::SurfaceTree(Surfaces all) : surfaces(std::move(all)) {
  std::vector<BoxTree::Entry> entries(surfaces.size());
  for (uint32_t i = 0; i < surfaces.size(); ++i) entries[i] = {surfaces[i].point, i};
  tree = std::make_shared<BoxTree>(std::move(entries));
}

SurfaceTree::SurfaceTree(const Cloud& cloud)
    : surfaces(cloud.size()), tree(std::make_shared<BoxTree>(cloud)) {
  for (size_t i = 0; i < cloud.size(); ++i) {
    surfaces[i].point = cloud.point(i);
    if (!cloud.intensity.empty()) surfaces[i].intensity = cloud.intensity[i];
  }
}

void SurfaceTree::FitNormals(const BoxTree& among, int neighbours, Workers& workers) {
  const Neighbourhoods around = FitNeighbourhoods(*tree, among, neighbours, /*listed=*/0, workers);
  for (size_t i = 0; i < surfaces.size(); ++i) surfaces[i].normal = around.shapes[i].normal;
}

size_t SurfaceTree::bytes() const { return surfaces.size() * sizeof(Surface) + tree->bytes(); }

void SurfaceTree::Transfer(Archive& archive) {
  archive(surfaces);
  if (archive.reading()) *this = SurfaceTree(archive.ok() ? std::move(surfaces) : Surfaces());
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
