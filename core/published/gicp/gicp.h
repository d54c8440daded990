#pragma once

#include <optional>

#include "absl/functional/function_ref.h"
#include "core/published/gicp/alignment.h"
#include "core/published/gicp/surfaces.h"

namespace wayfix {

// A point of a map with the covariance around it, on the scale of Surface::Covariance.
struct Gaussian {
  Eigen::Vector3d mean;
  Eigen::Matrix3f covariance;
};

struct GicpMatch {
  Gaussian target;
  float weight = 1;
};

// Finds what the source's surface `index` matches, given its point and normal in the target frame.
// It is called from several threads at once.
using GicpMatcher = absl::FunctionRef<std::optional<GicpMatch>(
    size_t index, const Eigen::Vector3d& point, const Eigen::Vector3f& normal)>;

struct GicpOptions {
  Convergence convergence;
  // A point keeps its match, or its lack of one, until it has moved this far from where it
  // searched. The last iterations then cost next to nothing.
  double rematch_m = 0.02;
};

// Generalized ICP, by Levenberg-Marquardt. Its first try at each step is Gauss-Newton's.
Alignment AlignGicp(const Surfaces& source, GicpMatcher matcher, const Pose& guess,
                    const GicpOptions& options, Workers& workers);

// Each point matches the nearest of `target` within `reach_m`.
Alignment AlignGicp(const Surfaces& source, const SurfaceTree& target, double reach_m,
                    const Pose& guess, const GicpOptions& options, Workers& workers);

}  // namespace wayfix
