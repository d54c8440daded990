#include "core/published/ectlo/filter_registration.h"

#include <Eigen/Cholesky>
#include <algorithm>

#include "core/base/blocks.h"
#include "core/scan/deskew.h"

namespace wayfix {
namespace {

// The first iterations of a sweep take only one point in so many.
constexpr size_t kRoughStride = 7;

// Every `stride`th point, in blocks.
std::vector<Cloud> SplitIntoBlocks(const Cloud& points, size_t stride) {
  std::vector<Cloud> blocks;
  for (size_t i = 0; i < points.size();) {
    std::vector<uint32_t> indices;
    indices.reserve(kBlockSize);
    for (; i < points.size() && indices.size() < kBlockSize; i += stride) indices.push_back(i);
    blocks.push_back(Select(points, indices));
  }
  return blocks;
}

// Every `stride`th point of a block with its plane, in the frame of the sweep's begin.
std::vector<PointMatch> Sample(const Cloud& at_begin, const FilteredPlanes& matches,
                               const Eigen::Matrix3f& R_begin_image, size_t stride) {
  std::vector<PointMatch> sample;
  for (size_t i = stride / 2; i < at_begin.size(); i += stride) {
    const Eigen::Vector3f normal = R_begin_image * matches.normals.point(i);
    sample.push_back(
        {at_begin.point(i), normal, matches.distance_m[i] / std::max(normal.norm(), 1e-3F)});
  }
  return sample;
}

// The E step, and the M step's sums. Replaces `sample`.
SweepEquations Linearize(const std::vector<Cloud>& blocks, size_t points, const SurfaceImage& image,
                         const SweepEnds& poses, const FilterOptions& filter,
                         std::vector<PointMatch>& sample, Workers& workers) {
  const Vector6d motion = poses.motion();
  std::vector<SweepEquations> sums(blocks.size());
  std::vector<std::vector<PointMatch>> samples(blocks.size());
  workers.Run(blocks.size(), [&](size_t i) {
    const Cloud at_begin = Deskew(blocks[i], motion, 0);  // Eq. 8
    const FilteredPlanes matches =
        FilterImage(image, Transformed(poses.begin, at_begin), points, filter);
    sums[i] = PlaneEquations(poses, at_begin, blocks[i].offset_s, matches);
    samples[i] = Sample(at_begin, matches, poses.begin.linear().transpose().cast<float>(),
                        SampleStride(points));
  });
  sample.clear();
  for (const auto& part : samples) sample.insert(sample.end(), part.begin(), part.end());
  SweepEquations total;
  for (const SweepEquations& sum : sums) total += sum;
  return total;
}

Vector12d Solve(SweepEquations equations) {
  // Slight damping leaves alone what neither the points nor the constraints fix.
  equations.hessian.diagonal() *= 1 + 1e-5;
  equations.hessian.diagonal().array() += 1e-5 * equations.matches;
  const Vector12d step = equations.hessian.llt().solve(-equations.gradient);
  constexpr double kMaxStep = 10;  // The comparison also stops what is not finite.
  return equations.matches >= kMinMatches && step.norm() < kMaxStep ? step : Vector12d::Zero();
}

// The equations for one step in both poses at once.
PoseEquations AsRigid(const SweepEquations& sweep) {
  const Matrix12d& both = sweep.hessian;
  return {.hessian = both.topLeftCorner<6, 6>() + both.topRightCorner<6, 6>() +
                     both.bottomLeftCorner<6, 6>() + both.bottomRightCorner<6, 6>(),
          .cost = sweep.cost,
          .squared_errors_m2 = sweep.cost,
          .matches = sweep.matches};
}

}  // namespace

FilterAlignment AlignSweep(const Cloud& points, const RangeImage& map, const SweepEnds& expected,
                           const FilterRegistrationOptions& options, Workers& workers) {
  const Pose T_image_map = map.T_map_image().inverse();
  SweepEnds poses{T_image_map * expected.begin, T_image_map * expected.end};
  Alignment rigid{.points = static_cast<uint32_t>(points.size())};
  for (const size_t stride : {kRoughStride, size_t{1}}) {
    const std::vector<Cloud> blocks = SplitIntoBlocks(points, stride);
    const double count = 1.0 * points.size() / stride;  // Eq. 13 is multiplied through by M.
    Vector12d step;
    do {
      SweepEquations equations = Linearize(blocks, points.size(), map.surfaces(), poses,
                                           options.filter, rigid.sample, workers);
      rigid.equations = AsRigid(equations);
      equations.AddLocationConstraint(poses, T_image_map * expected.begin,
                                      count * options.location_weight);
      equations.AddVelocityConstraint(poses, expected.motion(), count * options.velocity_weight);
      step = Solve(equations);
      poses = poses.Plus(step);
    } while (options.convergence.GoesOn(
        ++rigid.iterations, step.head<6>().cwiseAbs().cwiseMax(step.tail<6>().cwiseAbs())));
  }

  poses = {Orthonormalized(map.T_map_image() * poses.begin),
           Orthonormalized(map.T_map_image() * poses.end)};
  const auto [first, last] = std::ranges::minmax(points.offset_s);
  rigid.T_target_source = poses.At((first + last) / 2);
  return {poses, rigid};
}

}  // namespace wayfix
