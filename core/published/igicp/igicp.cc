// He, Li, Guan and Zhang, "IGICP: Intensity and Geometry Enhanced LiDAR Odometry", IEEE
// Transactions on Intelligent Vehicles, 2024.

#include "core/base/archive.h"
#include "core/base/stopwatch.h"
#include "core/published/gicp/box_tree.h"
#include "core/published/gicp/gaussian_voxels.h"
#include "core/published/gicp/motion_model.h"
#include "core/published/igicp/similarity.h"
#include "core/published/published.h"
#include "core/scan/voxel_filter.h"

namespace wayfix {
namespace {

struct Options {
  double voxel_m = 0.25;
  FeatureOptions features;
  SimilarityOptions similarity;
  GicpOptions gicp{.convergence = {.max_iterations = 64, .step_m = 2e-3, .step_rad = 2e-4}};
  int max_voxels = 100'000;
};

class Igicp final : public Method {
 public:
  Igicp(const Options& options, const MethodContext& context)
      : options_(options), context_(context), map_(2 * options.voxel_m, options.max_voxels, 100) {}

  SensorEstimate Process(const Sweep& sweep) override {
    Stopwatch clock;
    const Cloud cloud = VoxelFilter(sweep.points, options_.voxel_m);
    FeatureCloud scan = DescribePoints(cloud, options_.features, context_.workers);  // Eq. 6, 13
    const double prepare_s = clock.Lap();

    SensorEstimate estimate =
        motion_.started() ? motion_.Advance(sweep, Register(sweep, scan)) : motion_.Start(sweep);
    if (!HasUsableIntensity(sweep.points)) {
      estimate.warnings.push_back({WarningCode::kNoIntensity,
                                   "the scan has no intensities, or all are equal, so points were "
                                   "matched by geometry alone"});
    }
    const double register_s = clock.Lap();

    map_.Merge(scan.cloud.surfaces, estimate.T_map_sensor, context_.retired);
    previous_ = std::move(scan);
    estimate.times = {prepare_s, register_s, clock.Lap()};
    return estimate;
  }

  MapCloud Snapshot() const override { return map_.Snapshot(); }
  size_t map_cells() const override { return map_.size(); }
  size_t map_bytes() const override { return map_.bytes(); }
  Cloud DeskewedScan() const override { return ToCloud(previous_.cloud.surfaces); }
  void Transfer(Archive& archive) override {
    archive.BeginState("igicp", /*newest_version=*/1);
    archive(motion_, previous_, map_);
  }

 private:
  Alignment Register(const Sweep& sweep, const FeatureCloud& scan) const {
    const auto align = [&](const Pose& guess, double widening) {
      SimilarityOptions similarity = options_.similarity;
      similarity.reach_m *= widening;
      return AlignSimilar(scan, previous_, guess, similarity, options_.gicp, context_.workers);
    };
    Alignment step = motion_.AlignFrom(motion_.Step(sweep), sweep, align);  // Eq. 2, 16, 17
    step.T_target_source = motion_.T_map_sensor() * step.T_target_source;
    return step;
  }

  const Options options_;
  const MethodContext& context_;
  MotionModel motion_;
  FeatureCloud previous_;
  GaussianVoxels map_;  // For snapshots alone: the method matches scan to scan.
};

}  // namespace

std::unique_ptr<Method> MakeIgicp(OptionReader& reader, const MethodContext& context) {
  Options options;
  reader.Read("voxel_m", options.voxel_m, 0.02, 5);
  reader.Read("neighbours", options.features.neighbours, 5, BoxTree::kMaxNeighbours);
  reader.Read("intensity_neighbours", options.features.intensity_neighbours, 2, 20);
  reader.Read("eigenvalue_gain", options.features.eigenvalue_gain, 0, 1000);
  reader.Read("min_planarity", options.features.min_planarity, 0, 0.9);
  reader.Read("normalize_range", options.features.normalize_range);
  reader.Read("normalize_incidence", options.features.normalize_incidence);
  reader.Read("candidates", options.similarity.candidates, 1, BoxTree::kMaxNeighbours);
  reader.Read("reach_m", options.similarity.reach_m, 0.02, 20);
  reader.Read("kl_scale", options.similarity.kl_scale, 0.01, 10'000);
  reader.Read("similarity_margin", options.similarity.margin, 0, 1);
  reader.Read("match_geometry", options.similarity.match_geometry);
  reader.Read("match_intensity", options.similarity.match_intensity);
  reader.Read("similarity_weight", options.similarity.similarity_weight);
  reader.Read("planarity_weight", options.similarity.planarity_weight);
  reader.Read("max_iterations", options.gicp.convergence.max_iterations, 1, 100);
  reader.Read("max_voxels", options.max_voxels, 1000, 2'000'000);
  options.gicp.rematch_m = options.voxel_m / 10;
  return std::make_unique<Igicp>(options, context);
}

}  // namespace wayfix
