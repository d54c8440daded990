#include "core/published/igicp/similarity.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/base/archive.h"
#include "core/published/gicp/box_tree.h"
#include "core/published/gicp/neighbourhoods.h"

namespace wayfix {
namespace {

// Eq. 13 has no limit at grazing incidence, where the normal is least sure.
constexpr float kMinCosine = 0.2F;
// A few equal intensities must not make a Gaussian that nothing matches. The floor on the
// standard deviation is this share of the scan's mean, so that the sensor's unit does not matter.
constexpr double kIntensityFloor = 0.05;

// Eq. 13.
float Normalized(const Surface& surface, const FeatureOptions& options) {
  const float range = std::max(surface.point.norm(), 1e-3F);
  float intensity = surface.intensity;
  if (options.normalize_range) intensity *= range * range;
  if (options.normalize_incidence) {
    intensity /= std::max(std::abs(surface.normal.dot(surface.point)) / range, kMinCosine);
  }
  return intensity;
}

PointFeature GeometryFeature(const LocalShape& shape, float gain) {
  const Eigen::Vector3f& variances = shape.variances;
  const float thickness = gain * variances[0];
  const float length = std::sqrt(1 + thickness * thickness);
  return {.normal_part = 1 / length,
          .thickness_part = thickness / length,
          .planarity = variances[2] > 0 ? (variances[1] - variances[0]) / variances[2] : 0};
}

// `nearest` holds the same number of neighbours for each surface.
void DescribeIntensity(const Surfaces& surfaces, const std::vector<uint32_t>& nearest,
                       const FeatureOptions& options, std::vector<PointFeature>& features) {
  std::vector<double> intensities(surfaces.size());
  double typical = 0;
  for (size_t i = 0; i < surfaces.size(); ++i) {
    intensities[i] = Normalized(surfaces[i], options);
    typical += std::abs(intensities[i]);
  }
  const double least_variance = std::pow(kIntensityFloor * typical / surfaces.size(), 2);
  const size_t count = nearest.size() / surfaces.size();
  for (size_t i = 0; i < surfaces.size(); ++i) {
    double mean = 0;
    double square = 0;
    for (const uint32_t neighbour : std::span(nearest).subspan(i * count, count)) {
      mean += intensities[neighbour];
      square += intensities[neighbour] * intensities[neighbour];
    }
    mean /= count;
    features[i].intensity_mean = mean;
    features[i].intensity_variance = std::max(square / count - mean * mean, least_variance);
  }
}

// Eq. 7. Normals that face away from each other belong to different surfaces.
float GeometricSimilarity(const PointFeature& a, const PointFeature& b, float cosine) {
  return std::max(0.0F,
                  a.normal_part * b.normal_part * cosine + a.thickness_part * b.thickness_part);
}

// Eq. 10.
float IntensitySimilarity(const PointFeature& a, const PointFeature& b, float kl_scale) {
  if (a.intensity_variance == 0 || b.intensity_variance == 0) return 1;
  const float scaled = SymmetricKl(a, b) / kl_scale;
  return scaled < 10 ? std::exp(-scaled * scaled / 2) : 0;
}

}  // namespace

void FeatureCloud::Transfer(Archive& archive) {
  archive(cloud, features);
  archive.Require(features.size() == cloud.surfaces.size(), "the number of point features");
}

bool HasUsableIntensity(const Cloud& cloud) {
  return std::ranges::adjacent_find(cloud.intensity, std::not_equal_to()) != cloud.intensity.end();
}

FeatureCloud DescribePoints(const Cloud& cloud, const FeatureOptions& options, Workers& workers) {
  const BoxTree tree(cloud);
  const auto [shapes, nearest] =
      FitNeighbourhoods(tree, tree, options.neighbours, options.intensity_neighbours, workers);
  Surfaces surfaces(cloud.size());
  std::vector<PointFeature> features(cloud.size());
  for (size_t i = 0; i < cloud.size(); ++i) {
    surfaces[i] = {cloud.point(i), shapes[i].normal,
                   cloud.intensity.empty() ? 0 : cloud.intensity[i]};
    features[i] = GeometryFeature(shapes[i], options.eigenvalue_gain);
  }
  if (HasUsableIntensity(cloud)) DescribeIntensity(surfaces, nearest, options, features);

  Surfaces planar;
  FeatureCloud described;
  planar.reserve(cloud.size());
  described.features.reserve(cloud.size());
  for (size_t i = 0; i < cloud.size(); ++i) {
    if (features[i].planarity < options.min_planarity) continue;
    planar.push_back(surfaces[i]);
    described.features.push_back(features[i]);
  }
  described.cloud = SurfaceTree(std::move(planar));
  return described;
}

float SymmetricKl(const PointFeature& a, const PointFeature& b) {
  const float apart = (a.intensity_mean - b.intensity_mean) * (a.intensity_mean - b.intensity_mean);
  return (a.intensity_variance + apart) / (4 * b.intensity_variance) +
         (b.intensity_variance + apart) / (4 * a.intensity_variance) - 0.5F;
}

Alignment AlignSimilar(const FeatureCloud& source, const FeatureCloud& target, const Pose& guess,
                       const SimilarityOptions& similarity, const GicpOptions& gicp,
                       Workers& workers) {
  const size_t candidates =
      similarity.match_geometry || similarity.match_intensity ? similarity.candidates : 1;
  const auto most_similar = [&](size_t i, const Eigen::Vector3f& normal,
                                std::span<const uint32_t> nearest) {
    const PointFeature& feature = source.features[i];
    Candidate best{nearest[0], 0};
    float to_beat = -1;
    // First for all candidates, so that their loads from memory overlap.
    std::array<float, BoxTree::kMaxNeighbours> geometries;
    for (size_t k = 0; k < nearest.size(); ++k) {
      const float cosine = normal.dot(target.cloud.surfaces[nearest[k]].normal);
      geometries[k] = GeometricSimilarity(feature, target.features[nearest[k]], cosine);
    }
    for (size_t k = 0; k < nearest.size(); ++k) {
      const float geometry = geometries[k];
      if (similarity.match_geometry && geometry <= to_beat) continue;  // No similarity is over 1.
      const uint32_t j = nearest[k];
      const PointFeature& other = target.features[j];
      const float intensity = IntensitySimilarity(feature, other, similarity.kl_scale);
      const float score = (similarity.match_geometry ? geometry : 1) *
                          (similarity.match_intensity ? intensity : 1);  // Eq. 2
      if (score <= to_beat) continue;
      best.index = j;
      best.weight = (similarity.similarity_weight ? geometry * intensity : 1) *  // Eq. 15, 16
                    (similarity.planarity_weight ? (feature.planarity + other.planarity) / 2 : 1);
      to_beat = score + similarity.margin;
      if (to_beat >= 1) break;
    }
    return best;
  };
  return AlignGicp(source.cloud, target.cloud, {similarity.reach_m, candidates, most_similar},
                   guess, gicp, workers);
}

}  // namespace wayfix
