#include "core/mapping/place_matcher.h"

#include <Eigen/Cholesky>
#include <span>

#include "core/geometry/eigen3.h"

namespace wayfix {
namespace {

// One search for neighbours, and the steps taken with them. Lengths are in voxels.
struct Stage {
  size_t patches;
  double reach;
  double kernel;
};
constexpr Stage kCoarseStages[] = {{400, 8, 3}, {400, 6, 1.5}, {400, 4, 0.7}, {600, 4, 0.35}};
constexpr Stage kFineStage = {4000, 3.5, 0.15};
constexpr double kAgreeingVoxels = 0.3;
constexpr double kSameSurfaceVoxels = 2;
constexpr double kRoughVoxels = 0.15;

// A source patch must lie on the target's along `normal`. A plane gives one of these, a pole two.
struct Residual {
  Eigen::Vector3d source, target, normal;
  double weight;

  double Distance(const Pose& T_target_source) const {
    return normal.dot(T_target_source * source - target);
  }
  Vector6d Jacobian(const Pose& T_target_source) const {
    const Eigen::Vector3d turned = T_target_source.linear().transpose() * normal;
    Vector6d row;
    row << turned, source.cross(turned);
    return row;
  }
};

std::vector<Patch> WithoutClutter(std::vector<Patch> patches) {
  std::erase_if(patches, [](const Patch& patch) { return patch.shape == Patch::Shape::kClutter; });
  return patches;
}

std::vector<Eigen::Vector3f> PositionsOf(const std::vector<Patch>& patches) {
  std::vector<Eigen::Vector3f> positions;
  positions.reserve(patches.size());
  for (const Patch& patch : patches) positions.push_back(patch.position);
  return positions;
}

std::span<const Patch> Sample(const Place& place, size_t count) {
  return std::span(place.patches).first(std::min(count, place.patches.size()));
}

std::vector<Residual> Pair(const std::vector<Patch>& target, const KdTree& tree,
                           std::span<const Patch> source, const Pose& T_target_source,
                           double reach_m, double voxel_m) {
  const Eigen::Isometry3f move = T_target_source.cast<float>();
  std::vector<Residual> residuals;
  std::array<uint32_t, 1> room{};
  for (const Patch& from : source) {
    if (from.shape == Patch::Shape::kClutter) continue;
    if (tree.Nearest(move * from.position, static_cast<float>(reach_m), room).empty()) continue;
    const Patch& to = target[room[0]];
    const Eigen::Vector3f axis = move.linear() * from.axis;
    const float cosine = axis.dot(to.axis);
    if (from.shape != to.shape || std::abs(cosine) < 0.9) continue;
    // With the mean of the two axes, the curvature of a surface cancels out.
    const Eigen::Vector3d mean = (axis * cosine + to.axis).normalized().cast<double>();
    // Rough surfaces and thick poles, which are seen from different sides, count less.
    const double weight = 1 / (1 + (from.sigma_m * from.sigma_m + to.sigma_m * to.sigma_m) /
                                       std::pow(kRoughVoxels * voxel_m, 2));
    const auto add = [&](const Eigen::Vector3d& normal) {
      residuals.push_back(
          {from.position.cast<double>(), to.position.cast<double>(), normal, weight});
    };
    if (to.shape == Patch::Shape::kPlane) {
      add(mean);
    } else {
      add(mean.unitOrthogonal());
      add(mean.cross(mean.unitOrthogonal()));
    }
  }
  return residuals;
}

// Gauss-Newton steps under the Geman-McClure loss. Returns the last Hessian.
Matrix6d Descend(const std::vector<Residual>& residuals, double kernel_m, Pose& T_target_source) {
  Matrix6d hessian;
  for (int step = 0; step < 3; ++step) {
    hessian = 1e-2 * Matrix6d::Identity();
    Vector6d gradient = Vector6d::Zero();
    for (const Residual& residual : residuals) {
      const double distance = residual.Distance(T_target_source);
      const double damping =
          1 / (1 + residual.weight * distance * distance / (kernel_m * kernel_m));
      const Vector6d row = residual.Jacobian(T_target_source);
      const Vector6d weighted = residual.weight * damping * damping * row;
      hessian.noalias() += weighted * row.transpose();
      gradient += weighted * distance;
    }
    T_target_source = T_target_source * ExpSe3(-hessian.ldlt().solve(gradient));
  }
  return hessian;
}

void CountAgreement(const std::vector<Residual>& residuals, const Place& target, double voxel_m,
                    PlaceAlignment& alignment) {
  std::vector<Eigen::Vector3d> normals;
  Eigen::Matrix3d moments = Eigen::Matrix3d::Zero();
  for (const Residual& residual : residuals) {
    const double distance = std::abs(residual.Distance(alignment.T_target_source));
    const bool agrees = distance * std::sqrt(residual.weight) < kAgreeingVoxels * voxel_m;
    if (std::abs(residual.normal.dot(target.up.cast<double>())) < 0.7) {
      ++alignment.paired;
      alignment.agreeing += agrees ? 1 : 0;
    }
    if (!agrees) continue;
    normals.push_back(residual.normal);
    moments.noalias() += residual.normal * residual.normal.transpose();
  }
  const Eigen::Vector3d weakest = DecomposeSymmetric(moments).vectors.col(0);
  for (const Eigen::Vector3d& normal : normals) {
    // Noise in the normals of a plain wall must not add up to support.
    const double resistance = std::abs(normal.dot(weakest));
    if (resistance > 0.3) alignment.support += resistance * resistance;
  }
}

void CountConflicts(const Place& seeing, const Place& seen, const Pose& T_seeing_seen,
                    PlaceAlignment& alignment) {
  const Eigen::Isometry3f move = T_seeing_seen.cast<float>();
  for (const Patch& patch : Sample(seen, 2000)) {
    if (patch.shape == Patch::Shape::kPlane && std::abs(patch.axis.dot(seen.up)) > 0.7) continue;
    bool at_surface = false, seen_through = false;
    for (const FreeSpace& view : seeing.views) {
      const Sight sight = view.Look(move * patch.position);
      at_surface = at_surface || sight == Sight::kAtSurface;
      seen_through = seen_through || sight == Sight::kSeenThrough;
    }
    alignment.visible += at_surface || seen_through ? 1 : 0;
    alignment.conflicting += seen_through && !at_surface ? 1 : 0;
  }
}

}  // namespace

// On real, sparse scans, right poses have conflicts at up to 9 % of the visible patches, and with
// traffic at more. Poses that have slid along a street have a support of at most 4.
bool PlaceAlignment::IsConvincing() const { return IsConsistent() && support >= 6; }

// A third of the pairs of different corners in one simulated corridor are convincing, and none is
// compelling. On real, sparse scans nine in ten right poses are.
bool PlaceAlignment::IsCompelling() const {
  return IsConvincing() && agreeing >= 0.9 * paired && conflicting <= 0.1 * visible;
}

bool PlaceAlignment::IsConsistent() const {
  return agreeing >= 40 && agreeing >= 0.7 * paired && conflicting <= kMaxConflicts * visible;
}

bool PlaceAlignment::IsContradicted() const {
  return visible >= 100 && conflicting > 0.35 * visible;
}

PlaceMatcher::PlaceMatcher(const Place* target)
    : target_(*target), shapes_(WithoutClutter(target->patches)), tree_(PositionsOf(shapes_)) {}

PlaceAlignment PlaceMatcher::Align(const Place& source, const Pose& T_target_source) const {
  const double voxel_m = std::max(source.voxel_m, target_.voxel_m);
  PlaceAlignment alignment{T_target_source};
  Pose& pose = alignment.T_target_source;
  const auto pair = [&](const Stage& stage) {
    return Pair(shapes_, tree_, Sample(source, stage.patches), pose, stage.reach * voxel_m,
                voxel_m);
  };
  for (const Stage& stage : kCoarseStages) Descend(pair(stage), stage.kernel * voxel_m, pose);
  const std::vector<Residual> residuals = pair(kFineStage);
  const Matrix6d hessian = Descend(residuals, kFineStage.kernel * voxel_m, pose);
  pose = Orthonormalized(pose);
  alignment.covariance = std::pow(0.3 * voxel_m, 2) * hessian.ldlt().solve(Matrix6d::Identity());

  CountAgreement(residuals, target_, voxel_m, alignment);
  CountConflicts(target_, source, pose, alignment);
  CountConflicts(source, target_, pose.inverse(), alignment);
  return alignment;
}

void PlaceMatcher::Measure(const Place& source, const Pose& T_target_source,
                           SurfaceDistances& distances) const {
  const double voxel_m = std::max(source.voxel_m, target_.voxel_m);
  for (const Residual& residual :
       Pair(shapes_, tree_, source.patches, T_target_source, kFineStage.reach * voxel_m, voxel_m)) {
    const double distance = residual.Distance(T_target_source);
    if (std::abs(distance) > kSameSurfaceVoxels * voxel_m) continue;
    distances.sum_of_squares += distance * distance;
    ++distances.count;
  }
}

}  // namespace wayfix
