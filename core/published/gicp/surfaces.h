#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "core/scan/cloud.h"
#include "core/scan/kd_tree.h"

namespace wayfix {

class Archive;
class Workers;

// The Gaussian that fits a few points.
struct LocalShape {
  Eigen::Vector3f mean = Eigen::Vector3f::Zero();
  Eigen::Vector3f normal = Eigen::Vector3f::UnitZ();
  Eigen::Vector3f variances = Eigen::Vector3f::Zero();  // m^2, rising: the first is the normal's.
};

// `points` must not be empty.
LocalShape FitShape(std::span<const Eigen::Vector3f> points);
// The shape of a tree's points at 1 to KdTree::kMaxNeighbours indices. Its normal faces the origin.
LocalShape FitShape(const KdTree& tree, std::span<const uint32_t> indices);

// A point with the plane around it, as generalized ICP sees it.
struct Surface {
  // The variance along the normal, where that within the plane is 1.
  static constexpr float kFlatness = 1e-3F;

  Eigen::Vector3f point = Eigen::Vector3f::Zero();
  Eigen::Vector3f normal = Eigen::Vector3f::UnitZ();
  float intensity = 0;

  // The covariance with its eigenvalues set to (1, 1, kFlatness).
  Eigen::Matrix3f Covariance() const {
    return Eigen::Matrix3f::Identity() - (1 - kFlatness) * normal * normal.transpose();
  }
  void Transfer(Archive& archive);
};
using Surfaces = std::vector<Surface>;

// Surfaces, and a tree of their points in the same order.
struct SurfaceTree {
  SurfaceTree() = default;
  explicit SurfaceTree(Surfaces all);
  SurfaceTree(Surfaces all, KdTree index) : surfaces(std::move(all)), tree(std::move(index)) {}

  size_t bytes() const { return surfaces.size() * sizeof(Surface) + tree.bytes(); }
  void Transfer(Archive& archive);

  Surfaces surfaces;
  KdTree tree;
};

KdTree MakeTree(const Cloud& cloud);

// The surface at each point of `cloud`, from its nearest `neighbours` in `tree`.
Surfaces FitSurfaces(const Cloud& cloud, const KdTree& tree, int neighbours, Workers& workers);

// The points and intensities.
Cloud ToCloud(const Surfaces& surfaces);

}  // namespace wayfix
