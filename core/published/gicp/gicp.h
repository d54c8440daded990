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

// One of the target's surfaces, by its index. A weight of zero is no match.
struct Candidate {
  uint32_t index = 0;
  float weight = 1;
};

// How a point finds its match among the target's surfaces.
struct CandidateSearch {
  // Gets the index of the source's surface, its normal in the target frame, and the indices of at
  // least one candidate, nearest first. It is called from several threads at once.
  using Chooser = absl::FunctionRef<Candidate(size_t index, const Eigen::Vector3f& normal,
                                              std::span<const uint32_t> candidates)>;

  double reach_m = 1;
  size_t candidates = 1;          // 1 to BoxTree::kMaxNeighbours of the nearest.
  std::optional<Chooser> choose;  // Absent: the nearest.
};

Alignment AlignGicp(const SurfaceTree& source, const SurfaceTree& target,
                    const CandidateSearch& search, const Pose& guess, const GicpOptions& options,
                    Workers& workers);

}  // namespace wayfix
