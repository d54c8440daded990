#pragma once

#include <Eigen/Core>
#include <memory>
#include <span>
#include <vector>

#include "core/scan/cloud.h"

namespace wayfix {

class Archive;
class BoxTree;
class Workers;

// The Gaussian that fits a few points.
struct LocalShape {
  Eigen::Vector3f mean = Eigen::Vector3f::Zero();
  Eigen::Vector3f normal = Eigen::Vector3f::UnitZ();
  Eigen::Vector3f variances = Eigen::Vector3f::Zero();  // m^2, rising: the first is the normal's.
};

// `points` must not be empty.
LocalShape FitShape(std::span<const Eigen::Vector3f> points);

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

// Surfaces, and a tree of their points.
struct SurfaceTree {
  SurfaceTree() : SurfaceTree(Surfaces()) {}
  explicit SurfaceTree(Surfaces all);
  // Takes the points and intensities. FitNormals does the rest.
  explicit SurfaceTree(const Cloud& cloud);

  // Gives each surface the normal of its nearest `neighbours` in `among`, which may be `tree`.
  void FitNormals(const BoxTree& among, int neighbours, Workers& workers);
  size_t bytes() const;
  void Transfer(Archive& archive);

  Surfaces surfaces;
  std::shared_ptr<const BoxTree> tree;
};

// The points and intensities.
Cloud ToCloud(const Surfaces& surfaces);

}  // namespace wayfix
