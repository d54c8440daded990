#include "core/mapping/patches.h"

#include "core/geometry/eigen3.h"

namespace wayfix {

Patch FitPatch(std::span<const Eigen::Vector3f> points, double voxel_m) {
  Eigen::Vector3f sum = Eigen::Vector3f::Zero();
  Eigen::Matrix3f moments = Eigen::Matrix3f::Zero();
  for (const Eigen::Vector3f& point : points) {
    const Eigen::Vector3f offset = point - points.front();
    sum += offset;
    moments.noalias() += offset * offset.transpose();
  }
  const auto count = static_cast<float>(points.size());
  const Eigen::Vector3f mean = points.front() + sum / count;
  const Eigen::Matrix3f covariance = (moments - sum * sum.transpose() / count) / count;
  const Eigen3 eigen = DecomposeSymmetric(covariance.cast<double>());
  const Eigen::Vector3d spread = eigen.values.cwiseMax(0).cwiseSqrt() / voxel_m;
  if (count >= 5 && spread[1] > 0.4 && spread[0] < 0.3 * spread[1]) {
    return {mean, eigen.vectors.col(0).cast<float>(), static_cast<float>(spread[0] * voxel_m),
            Patch::Shape::kPlane};
  }
  // Only upright lines count, since level ones are mostly one beam's ring on the ground.
  const bool pole =
      spread[2] > 0.8 && spread[1] < 0.4 * spread[2] && std::abs(eigen.vectors(2, 2)) > 0.9;
  return {mean, eigen.vectors.col(2).cast<float>(), static_cast<float>(spread[1] * voxel_m),
          pole ? Patch::Shape::kPole : Patch::Shape::kClutter};
}

// Not std::shuffle, whose order differs between standard libraries.
void ShufflePatches(std::vector<Patch>& patches) {
  uint64_t state = 1;
  for (size_t i = patches.size(); i > 1; --i) {
    state = state * 6364136223846793005U + 1442695040888963407U;
    std::swap(patches[i - 1], patches[(state >> 32) * i >> 32]);
  }
}

std::vector<Patch> FitPatches(const Submap& submap, const std::vector<Eigen::Vector3f>& positions) {
  const auto cube_of = [&](size_t i) {
    return submap.points[i].voxel / (kPatchVoxels * kPatchVoxels * kPatchVoxels);
  };
  std::vector<Patch> patches;
  for (size_t begin = 0, end = 0; begin < positions.size(); begin = end) {
    while (end < positions.size() && cube_of(end) == cube_of(begin)) ++end;
    if (end - begin >= 4)
      patches.push_back(FitPatch({&positions[begin], end - begin}, submap.voxel_m));
  }
  ShufflePatches(patches);
  patches.shrink_to_fit();
  return patches;
}

Eigen::Vector3f FindUp(const std::vector<Patch>& patches) {
  constexpr size_t kSample = 1500;
  Eigen::Vector3f up = Eigen::Vector3f::UnitZ();
  for (const float tolerance : {0.7F, 0.5F, 0.3F, 0.15F, 0.08F}) {  // Sines of angles.
    Eigen::Matrix3f score = up * up.transpose();
    for (const Patch& patch : std::span(patches).first(std::min(kSample, patches.size()))) {
      if (patch.shape != Patch::Shape::kPlane) continue;
      const float cosine = patch.axis.dot(up);
      if (1 - cosine * cosine < tolerance * tolerance) {
        score.noalias() += patch.axis * patch.axis.transpose();
      } else if (std::abs(cosine) < tolerance) {
        score.noalias() -= patch.axis * patch.axis.transpose();
      }
    }
    up = DecomposeSymmetric(score.cast<double>()).vectors.col(2).cast<float>();
  }
  return up.z() < 0 ? -up : up;
}

}  // namespace wayfix
