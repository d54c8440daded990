// Fang, Song and Ho, "Inc-DLOM: Incremental Direct LiDAR Odometry and Mapping", IEEE Access, 2025.

#include "core/base/archive.h"
#include "core/base/stopwatch.h"
#include "core/published/gicp/box_tree.h"
#include "core/published/gicp/gaussian_voxels.h"
#include "core/published/gicp/motion_model.h"
#include "core/published/published.h"
#include "core/scan/deskew.h"
#include "core/scan/thin.h"
#include "core/scan/voxel_filter.h"

namespace wayfix {
namespace {

struct Options {
  double map_voxel_m = 0;  // Zero takes it from the first scan.
  // These three are shares of the map's voxel.
  double filter_ratio = 0.25;
  double scan_voxel_ratio = 0.8;
  double reach_ratio = 1;
  int neighbours = 10;
  int max_iterations = 32;
  int merge_memory = 2;
  int max_voxels = 100'000;
};

class IncDlom final : public Method {
 public:
  IncDlom(const Options& options, const MethodContext& context)
      : options_(options), context_(context), map_(MakeMap(1)) {}

  SensorEstimate Process(const Sweep& sweep) override {
    Stopwatch clock;
    if (!motion_.started()) {
      // The paper has 1 m for a robot and 1.5 m for a car, and no size for its depth camera.
      map_ = MakeMap(options_.map_voxel_m > 0 ? options_.map_voxel_m
                                              : VoxelForScene(sweep.points, 1, 1.5));
    }
    const Cloud cloud = Deskew(VoxelFilter(sweep.points, options_.filter_ratio * map_.voxel_m()),
                               motion_.twist(), MiddleOf(sweep));  // Eq. 4 to 6
    SurfaceTree voxels = Voxelize(cloud);                          // Eq. 7
    const double prepare_s = clock.Lap();

    SensorEstimate estimate =
        motion_.started() ? motion_.Advance(sweep, Register(sweep, voxels)) : motion_.Start(sweep);
    const double register_s = clock.Lap();

    map_.Merge(voxels.surfaces, estimate.T_map_sensor, context_.retired);  // Eq. 10 to 15
    previous_ = std::move(voxels);
    estimate.times = {prepare_s, register_s, clock.Lap()};
    return estimate;
  }

  MapCloud Snapshot() const override { return map_.Snapshot(); }
  size_t map_cells() const override { return map_.size(); }
  size_t map_bytes() const override { return map_.bytes(); }
  Cloud DeskewedScan() const override { return ToCloud(previous_.surfaces); }
  void Transfer(Archive& archive) override {
    archive.BeginState("inc-dlom", /*newest_version=*/1);
    archive(motion_, previous_, map_);
  }

 private:
  GaussianVoxels MakeMap(double voxel_m) const {
    return {voxel_m, options_.max_voxels, options_.merge_memory};
  }

  // One point a voxel, with the covariance of its neighbours in the whole cloud.
  SurfaceTree Voxelize(const Cloud& cloud) const {
    const auto chosen = ThinToVoxels(cloud, options_.scan_voxel_ratio * map_.voxel_m());
    SurfaceTree voxels(Select(cloud, chosen));
    voxels.FitNormals(BoxTree(cloud), options_.neighbours, context_.workers);
    return voxels;
  }

  Alignment Register(const Sweep& sweep, const SurfaceTree& voxels) const {
    const double voxel_m = map_.voxel_m();
    const GicpOptions gicp{{options_.max_iterations, voxel_m / 1000, 2e-4}, voxel_m / 50};
    const Alignment step =
        motion_.AlignFrom(motion_.Step(sweep), sweep, [&](const Pose& guess, double widening) {
          return AlignGicp(voxels, previous_, {widening * options_.reach_ratio * voxel_m}, guess,
                           gicp,
                           context_.workers);  // Eq. 8, 9
        });
    return AlignGicp(voxels.surfaces, map_, motion_.T_map_sensor() * step.T_target_source, gicp,
                     context_.workers);  // Eq. 16, 17
  }

  const Options options_;
  const MethodContext& context_;
  MotionModel motion_;
  SurfaceTree previous_;
  GaussianVoxels map_;
};

}  // namespace

std::unique_ptr<Method> MakeIncDlom(OptionReader& reader, const MethodContext& context) {
  Options options;
  reader.Read("map_voxel_m", options.map_voxel_m, 0.1, 10);
  reader.Read("filter_ratio", options.filter_ratio, 0.1, 1);
  reader.Read("scan_voxel_ratio", options.scan_voxel_ratio, 0.1, 2);
  reader.Read("reach_ratio", options.reach_ratio, 0.1, 10);
  reader.Read("neighbours", options.neighbours, 4, BoxTree::kMaxNeighbours);
  reader.Read("max_iterations", options.max_iterations, 1, 100);
  reader.Read("merge_memory", options.merge_memory, 2, 1000);
  reader.Read("max_voxels", options.max_voxels, 1000, 2'000'000);
  return std::make_unique<IncDlom>(options, context);
}

}  // namespace wayfix
