#include "core/published/gicp/gicp.h"

#include <Eigen/LU>
#include <algorithm>
#include <array>

#include "core/base/blocks.h"

namespace wayfix {
namespace {

// A source point's match. Positions are along the target's axes, but are measured from the guessed
// position of the source, so that single precision is enough however far the vehicle has driven.
struct Pair {
  Eigen::Vector3f searched_at = Eigen::Vector3f::Constant(1e18F);
  Eigen::Vector3f target;
  Eigen::Matrix3f information;  // The weight times the inverse of both covariances.
  float parallel = 0;           // The squared cosine between both normals.
  bool matched = false;
};

class Problem {
 public:
  Problem(const Surfaces& source, const Pose& guess, Workers& workers)
      : source_(source), origin_(guess.translation()), pairs_(source.size()), workers_(workers) {}

  void Match(GicpMatcher matcher, const Pose& pose, float rematch_m) {
    const Eigen::Isometry3f local = Local(pose);
    ParallelFor(workers_, source_.size(), [&](size_t i) {
      Pair& pair = pairs_[i];
      const Surface moved{local * source_[i].point, local.linear() * source_[i].normal};
      if ((moved.point - pair.searched_at).squaredNorm() < rematch_m * rematch_m) return;
      pair.searched_at = moved.point;
      const auto match = matcher(i, origin_ + moved.point.cast<double>(), moved.normal);
      pair.matched = match.has_value();
      if (!match) return;
      pair.target = (match->target.mean - origin_).cast<float>();
      pair.information = match->weight * (match->target.covariance + moved.Covariance()).inverse();
      pair.parallel = 1 - moved.normal.dot(match->target.covariance * moved.normal);
    });
  }

  // Sums for a step along the target's axes, whose Jacobian is [I, -Hat(R p)], and turns the total
  // into the source's frame.
  PoseEquations Linearize(const Pose& pose) const {
    const Eigen::Matrix3d rotation = pose.linear();
    const Eigen::Vector3d shift = pose.translation() - origin_;
    auto total = ParallelSum<PoseEquations>(workers_, source_.size(), [&](size_t i, auto& sum) {
      if (!pairs_[i].matched) return;
      const Eigen::Vector3d arm = rotation * source_[i].point.cast<double>();
      const Eigen::Vector3d error = arm + shift - pairs_[i].target.cast<double>();
      const double distance = error.dot(rotation * source_[i].normal.cast<double>());
      Accumulate(arm, error, pairs_[i].information.cast<double>(), sum);
      sum.squared_errors_m2 += distance * distance;
    });
    total.hessian.topRightCorner<3, 3>() = total.hessian.bottomLeftCorner<3, 3>().transpose();
    const Matrix6d turn = Adjoint(MakePose(rotation, Eigen::Vector3d::Zero()));
    total.hessian = turn.transpose() * total.hessian * turn;
    total.gradient = turn.transpose() * total.gradient;
    return total;
  }

  double Cost(const Pose& pose) const {
    const Eigen::Isometry3f local = Local(pose);
    return ParallelSum<double>(workers_, source_.size(), [&](size_t i, double& sum) {
      if (!pairs_[i].matched) return;
      const Eigen::Vector3f error = local * source_[i].point - pairs_[i].target;
      sum += error.dot(pairs_[i].information * error);
    });
  }

  std::vector<PointMatch> Sample(const Pose& pose) const {
    const Eigen::Isometry3f local = Local(pose);
    std::vector<PointMatch> sample;
    for (size_t i = 0; i < source_.size(); i += SampleStride(source_.size())) {
      const auto& [point, normal, intensity] = source_[i];
      PointMatch& match = sample.emplace_back(PointMatch{point});
      if (!pairs_[i].matched) continue;
      match.normal = std::max(pairs_[i].parallel, 1e-3F) * normal;
      match.distance_m = (local.linear() * normal).dot(local * point - pairs_[i].target);
    }
    return sample;
  }

 private:
  // Leaves out the Hessian's upper right block.
  static void Accumulate(const Eigen::Vector3d& arm, const Eigen::Vector3d& error,
                         const Eigen::Matrix3d& information, PoseEquations& sum) {
    const Eigen::Vector3d force = information * error;
    Eigen::Matrix3d coupling;
    for (int k = 0; k < 3; ++k) coupling.col(k) = arm.cross(information.col(k));
    for (int k = 0; k < 3; ++k) {
      sum.hessian.block<3, 1>(3, 3 + k) += arm.cross(coupling.row(k).transpose());
    }
    sum.hessian.topLeftCorner<3, 3>() += information;
    sum.hessian.bottomLeftCorner<3, 3>() += coupling;
    sum.gradient.head<3>() += force;
    sum.gradient.tail<3>() += arm.cross(force);
    sum.cost += error.dot(force);
    ++sum.matches;
  }

  Eigen::Isometry3f Local(const Pose& pose) const {
    return MakePose(pose.linear(), pose.translation() - origin_).cast<float>();
  }

  const Surfaces& source_;
  Eigen::Vector3d origin_;
  std::vector<Pair> pairs_;
  Workers& workers_;
};

}  // namespace

Alignment AlignGicp(const Surfaces& source, GicpMatcher matcher, const Pose& guess,
                    const GicpOptions& options, Workers& workers) {
  Problem problem(source, guess, workers);
  Alignment result{.T_target_source = guess, .points = static_cast<uint32_t>(source.size())};
  Pose& pose = result.T_target_source;
  Vector6d step;
  do {
    problem.Match(matcher, pose, options.rematch_m);
    result.equations = problem.Linearize(pose);
    for (const double damping : {0.0, 0.01, 0.1, 1.0, 10.0, 100.0}) {
      step = result.equations.Solve(damping);
      if (options.convergence.IsSmall(step) ||
          problem.Cost(pose * ExpSe3(step)) < result.equations.cost) {
        break;
      }
    }
    pose = pose * ExpSe3(step);
  } while (options.convergence.GoesOn(++result.iterations, step));
  result.sample = problem.Sample(pose);
  return result;
}

Alignment AlignGicp(const Surfaces& source, const SurfaceTree& target, double reach_m,
                    const Pose& guess, const GicpOptions& options, Workers& workers) {
  const auto nearest = [&](size_t, const Eigen::Vector3d& point,
                           const Eigen::Vector3f&) -> std::optional<GicpMatch> {
    std::array<uint32_t, 1> index;
    if (target.tree.Nearest(point.cast<float>(), reach_m, index).empty()) return std::nullopt;
    const Surface& surface = target.surfaces[index[0]];
    return GicpMatch{{surface.point.cast<double>(), surface.Covariance()}};
  };
  return AlignGicp(source, nearest, guess, options, workers);
}

}  // namespace wayfix
