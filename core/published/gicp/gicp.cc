#include "core/published/gicp/gicp.h"

#include <algorithm>
#include <array>
#include <limits>
#include <numeric>

#include "core/published/gicp/box_tree.h"
#include "core/published/gicp/pairs.h"

namespace wayfix {
namespace {

// Fills `targets` for the points that search. `indices` are those of the batch's source points.
using BatchMatcher =
    absl::FunctionRef<void(const uint32_t* indices, const MovedBatch& moved, TargetBatch& targets)>;

class Problem {
 public:
  // `order` lists the source's points as they go into batches.
  Problem(const Surfaces& source, std::vector<uint32_t> order, const Pose& guess, Workers& workers)
      : order_(std::move(order)),
        origin_(guess.translation()),
        pairs_(BatchCount(order_.size())),
        workers_(workers) {
    for (size_t i = 0; i < pairs_.size() * kBatchSize; ++i) {
      PairBatch& pairs = pairs_[i / kBatchSize];
      const size_t lane = i % kBatchSize;
      if (i >= order_.size()) {
        pairs.searched_at.x[lane] = std::numeric_limits<float>::quiet_NaN();
        continue;
      }
      pairs.point.Set(lane, source[order_[i]].point);
      pairs.normal.Set(lane, source[order_[i]].normal);
      pairs.searched_at.x[lane] = 1e18F;
    }
  }

  // Matches the points anew where they have moved, and linearises in the source's frame.
  PoseEquations Match(BatchMatcher matcher, const Pose& pose, float rematch_m) {
    const Eigen::Isometry3f local = Local(pose);
    auto total = Sum<PoseEquations>([&](size_t begin, size_t end) {
      for (size_t batch = begin; batch < end; ++batch) {
        MovedBatch moved;
        if (!MovePairs(pairs_[batch], local, rematch_m, moved)) continue;
        TargetBatch targets{};
        matcher(&order_[batch * kBatchSize], moved, targets);
        SetMatches(moved, targets, pairs_[batch]);
      }
      return LinearizePairs(std::span(pairs_).subspan(begin, end - begin), local);
    });
    const Matrix6d turn = Adjoint(MakePose(pose.linear(), Eigen::Vector3d::Zero()));
    total.hessian = turn.transpose() * total.hessian * turn;
    total.gradient = turn.transpose() * total.gradient;
    return total;
  }

  double Cost(const Pose& pose) const {
    const Eigen::Isometry3f local = Local(pose);
    return Sum<double>([&](size_t begin, size_t end) {
      return CostOfPairs(std::span(pairs_).subspan(begin, end - begin), local);
    });
  }

  std::vector<PointMatch> Sample(const Pose& pose) const {
    const Eigen::Isometry3f local = Local(pose);
    const uint32_t stride = SampleStride(order_.size());
    std::vector<PointMatch> sample((order_.size() + stride - 1) / stride);
    for (size_t i = 0; i < order_.size(); ++i) {
      if (order_[i] % stride != 0) continue;
      const PairBatch& pairs = pairs_[i / kBatchSize];
      const size_t lane = i % kBatchSize;
      PointMatch& match = sample[order_[i] / stride];
      match.point = pairs.point.Get(lane);
      if (pairs.matched[lane] == 0) continue;
      const Eigen::Vector3f normal = pairs.normal.Get(lane);
      match.normal = std::max(pairs.parallel[lane], 1e-3F) * normal;
      match.distance_m =
          (local.linear() * normal).dot(local * match.point - pairs.target.Get(lane));
    }
    return sample;
  }

  size_t points() const { return order_.size(); }

 private:
  // Totals of_batches(begin, end) over the blocks, in their order.
  template <class Total, class OfBatches>
  Total Sum(const OfBatches& of_batches) const {
    std::vector<Total> sums(BlockCount(order_.size()));
    ParallelBatches(workers_, order_.size(), [&](size_t begin, size_t end) {
      sums[begin * kBatchSize / kBlockSize] = of_batches(begin, end);
    });
    Total total{};
    for (const Total& sum : sums) total += sum;
    return total;
  }

  Eigen::Isometry3f Local(const Pose& pose) const {
    return MakePose(pose.linear(), pose.translation() - origin_).cast<float>();
  }

  std::vector<uint32_t> order_;
  Eigen::Vector3d origin_;
  std::vector<PairBatch> pairs_;
  Workers& workers_;
};

Alignment Align(Problem problem, BatchMatcher matcher, const Pose& guess,
                const GicpOptions& options) {
  Alignment result{.T_target_source = guess, .points = static_cast<uint32_t>(problem.points())};
  Pose& pose = result.T_target_source;
  Vector6d step;
  do {
    result.equations = problem.Match(matcher, pose, options.rematch_m);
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

// Surface::Covariance, without a matrix in between.
void SetCovariance(const Eigen::Vector3f& normal, SymmetricBatch& batch, size_t lane) {
  const Eigen::Vector3f flat = (Surface::kFlatness - 1) * normal;
  batch.diagonal.Set(lane, flat.cwiseProduct(normal) + Eigen::Vector3f::Ones());
  batch.across.Set(lane, {flat.y() * normal.z(), flat.z() * normal.x(), flat.x() * normal.y()});
}

}  // namespace

Alignment AlignGicp(const Surfaces& source, GicpMatcher matcher, const Pose& guess,
                    const GicpOptions& options, Workers& workers) {
  const Eigen::Vector3d origin = guess.translation();
  const auto each = [&](const uint32_t* indices, const MovedBatch& moved, TargetBatch& targets) {
    for (size_t lane = 0; lane < kBatchSize; ++lane) {
      if (moved.searches[lane] == 0) continue;
      const auto match = matcher(indices[lane], origin + moved.point.Get(lane).cast<double>(),
                                 moved.normal.Get(lane));
      if (!match) continue;
      const Eigen::Matrix3f& covariance = match->target.covariance;
      targets.mean.Set(lane, (match->target.mean - origin).cast<float>());
      targets.covariance.diagonal.Set(lane, covariance.diagonal());
      targets.covariance.across.Set(lane, {covariance(1, 2), covariance(2, 0), covariance(0, 1)});
      targets.weight[lane] = match->weight;
    }
  };
  std::vector<uint32_t> order(source.size());
  std::iota(order.begin(), order.end(), 0);
  return Align({source, std::move(order), guess, workers}, each, guess, options);
}

Alignment AlignGicp(const SurfaceTree& source, const SurfaceTree& target,
                    const CandidateSearch& search, const Pose& guess, const GicpOptions& options,
                    Workers& workers) {
  const Eigen::Vector3f origin = guess.translation().cast<float>();
  const Eigen::Vector3f origin_rest = (guess.translation() - origin.cast<double>()).cast<float>();
  const std::vector<BoxTree::Entry>& entries = target.tree->entries();
  const auto match = [&](const uint32_t* indices, const MovedBatch& moved, TargetBatch& targets) {
    VectorBatch queries;
    FloatBatch reach_m;
    for (size_t lane = 0; lane < kBatchSize; ++lane) {
      queries.Set(lane, moved.point.Get(lane) + origin);
      reach_m[lane] = moved.searches[lane] * static_cast<float>(search.reach_m);
    }
    std::array<IntBatch, BoxTree::kMaxNeighbours> places;
    target.tree->Nearest(queries, reach_m, std::span(places).first(search.candidates));

    for (size_t lane = 0; lane < kBatchSize; ++lane) {
      std::array<uint32_t, BoxTree::kMaxNeighbours> found;
      size_t count = 0;
      for (; count < search.candidates && places[count][lane] != BoxTree::kNone; ++count) {
        found[count] = entries[places[count][lane]].index;
      }
      if (count == 0) continue;
      const Candidate chosen = search.choose
                                   ? (*search.choose)(indices[lane], moved.normal.Get(lane),
                                                      std::span(found).first(count))
                                   : Candidate{found[0]};
      const Surface& surface = target.surfaces[chosen.index];
      targets.mean.Set(lane, surface.point - origin - origin_rest);
      SetCovariance(surface.normal, targets.covariance, lane);
      targets.weight[lane] = chosen.weight;
    }
  };
  std::vector<uint32_t> order(source.surfaces.size());
  std::ranges::transform(source.tree->entries(), order.begin(), &BoxTree::Entry::index);
  return Align({source.surfaces, std::move(order), guess, workers}, match, guess, options);
}

}  // namespace wayfix
