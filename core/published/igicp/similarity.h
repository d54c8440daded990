#pragma once

#include <vector>

#include "core/published/gicp/gicp.h"

namespace wayfix {

struct FeatureOptions {
  int neighbours = 20;           // For the covariance.
  int intensity_neighbours = 5;  // The nearest of those, for the intensity's Gaussian.
  double eigenvalue_gain = 5;    // Alpha of Eq. 6.
  double min_planarity = 0.2;    // Points below it are dropped.
  bool normalize_range = false;
  bool normalize_incidence = true;
};

// What IGICP knows of a point, besides its surface.
struct PointFeature {
  // The feature of Eq. 6 at unit length is (normal_part * normal, thickness_part).
  float normal_part = 1;
  float thickness_part = 0;
  float planarity = 0;
  float intensity_mean = 0;
  float intensity_variance = 0;  // Zero when the scan has no intensity.
};

struct FeatureCloud {
  SurfaceTree cloud;
  std::vector<PointFeature> features;  // One a surface.

  void Transfer(Archive& archive);
};

// Whether the cloud's intensities are there, and tell points apart.
bool HasUsableIntensity(const Cloud& cloud);

// Eq. 6, 13 and 15, and the Gaussian of the intensities around each point.
FeatureCloud DescribePoints(const Cloud& cloud, const FeatureOptions& options, Workers& workers);

// Eq. 9, for two points with intensity.
float SymmetricKl(const PointFeature& a, const PointFeature& b);

// With all four switches off, it is plain GICP.
struct SimilarityOptions {
  int candidates = 5;
  double reach_m = 1;
  double kl_scale = 5;  // Tau of Eq. 10.
  bool match_geometry = true;
  bool match_intensity = true;
  bool similarity_weight = true;
  bool planarity_weight = true;
  // A farther candidate wins only if it is more similar than a nearer one by this much. The paper
  // has 0, with which the noise in normals picks among the points of one plane.
  double margin = 0.1;
};

// Eq. 17: GICP in which each point matches the most similar of its nearest candidates.
Alignment AlignSimilar(const FeatureCloud& source, const FeatureCloud& target, const Pose& guess,
                       const SimilarityOptions& similarity, const GicpOptions& gicp,
                       Workers& workers);

}  // namespace wayfix
