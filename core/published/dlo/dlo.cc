// Chen, Lopez, Agha-mohammadi and Mehta, "Direct LiDAR Odometry: Fast Localization with Dense Point
// Clouds", IEEE Robotics and Automation Letters, 2022. Line numbers are those of its Algorithm 1.

#include <numbers>

#include "core/base/archive.h"
#include "core/base/stopwatch.h"
#include "core/published/dlo/gyro_prior.h"
#include "core/published/dlo/keyframes.h"
#include "core/published/gicp/box_tree.h"
#include "core/published/gicp/gicp.h"
#include "core/published/gicp/motion_model.h"
#include "core/published/published.h"
#include "core/scan/thin.h"
#include "core/scan/voxel_filter.h"

namespace wayfix {
namespace {

struct Options {
  double box_m = 1;
  double voxel_m = 0.25;
  int neighbours = 10;
  double scan_reach_m = 1;
  double map_reach_m = 0.5;
  GicpOptions gicp;
  bool constant_velocity = true;
  bool gravity_align = true;
  double calibration_s = 3;
  double keyframe_voxel_m = 0.5;
  double keyframe_distance_m = 0;  // Zero takes it from the spaciousness.
  double keyframe_angle_deg = 30;
  int nearest_keyframes = 10;
  int hull_keyframes = 10;
  int max_keyframes = 60;
  bool reuse_trees = true;
  bool reuse_covariances = true;
};

// Eq. 6.
double KeyframeDistance(double spaciousness_m) {
  if (spaciousness_m > 20) return 10;
  if (spaciousness_m > 10) return 5;
  return spaciousness_m > 5 ? 1 : 0.5;
}

class Dlo final : public Method {
 public:
  Dlo(const Options& options, const MethodContext& context)
      : options_(options),
        context_(context),
        gyro_(context.T_sensor_imu, options.calibration_s),
        keyframes_(options.max_keyframes) {}

  void AddImu(const ImuSample& sample) override { gyro_.Add(sample); }

  SensorEstimate Process(const Sweep& sweep) override {
    Stopwatch clock;
    const Cloud cloud = VoxelFilter(sweep.points, options_.voxel_m, options_.box_m);  // Line 4
    const double median_m = RangeQuantile(cloud, 0.5);                                // Line 5
    spaciousness_m_ = motion_.started() ? 0.95 * spaciousness_m_ + 0.05 * median_m : median_m;
    SurfaceTree scan(cloud);  // Line 12
    scan.FitNormals(*scan.tree, options_.neighbours, context_.workers);
    const double prepare_s = clock.Lap();

    SensorEstimate estimate = motion_.started() ? Register(sweep, scan) : Start(sweep);
    const double register_s = clock.Lap();

    UpdateKeyframes(cloud, scan.surfaces, estimate.T_map_sensor);  // Line 21
    previous_ = std::move(scan);                                   // Line 23
    estimate.times = {prepare_s, register_s, clock.Lap()};
    return estimate;
  }

  MapCloud Snapshot() const override { return keyframes_.Snapshot(); }
  size_t map_cells() const override { return keyframes_.points(); }
  size_t map_bytes() const override {
    return map_cells() * sizeof(Surface) + submap_.cloud.bytes();
  }
  Cloud DeskewedScan() const override { return ToCloud(previous_.surfaces); }
  // The submap is not saved: the next scan stitches the very same one.
  void Transfer(Archive& archive) override {
    archive.BeginState("dlo", /*newest_version=*/2);
    archive(motion_, gyro_, spaciousness_m_, previous_, keyframes_);
  }

 private:
  SensorEstimate Start(const Sweep& sweep) {
    SensorEstimate estimate = motion_.Start(sweep);
    if (options_.gravity_align) estimate.up = gyro_.Up(estimate.stamp_ns);  // Line 1
    return estimate;
  }

  SensorEstimate Register(const Sweep& sweep, SurfaceTree& scan) {
    const int64_t from_ns = motion_.stamp_ns();
    const Pose last = motion_.T_map_sensor();
    Pose prior = options_.constant_velocity ? motion_.Step(sweep) : Pose::Identity();  // Line 11
    const auto turn = gyro_.Rotation(from_ns, motion_.StampOf(sweep));
    if (turn) prior.linear() = *turn;
    const Alignment step = motion_.AlignFrom(prior, sweep, [&](const Pose& guess, double widening) {
      return AlignGicp(scan, Recycled(previous_), {widening * options_.scan_reach_m}, guess,
                       options_.gicp, context_.workers);  // Line 13
    });

    Keyframes::Ids ids = keyframes_.Choose(last.translation(), options_.nearest_keyframes,
                                           options_.hull_keyframes);      // Lines 15 to 17
    if (ids != submap_.ids) submap_ = keyframes_.Stitch(std::move(ids));  // Lines 18, 19
    Alignment fix =
        AlignGicp(Recycled(scan), Recycled(submap_.cloud), {options_.map_reach_m},
                  submap_.T_map_submap.inverse() * last * step.T_target_source, options_.gicp,
                  context_.workers);  // Lines 14, 20
    fix.T_target_source = submap_.T_map_submap * fix.T_target_source;

    SensorEstimate estimate = motion_.Advance(sweep, fix);
    estimate.imu_fused = turn.has_value();
    const Eigen::Matrix3d measured = last.linear().transpose() * estimate.T_map_sensor.linear();
    if (auto warning = gyro_.Review(from_ns, estimate.stamp_ns, measured)) {
      estimate.warnings.push_back(*std::move(warning));
    }
    return estimate;
  }

  // The cloud as it is (Table I), unless the options ask for the paper's baseline without reuse.
  const SurfaceTree& Recycled(SurfaceTree& cloud) const {
    if (!options_.reuse_trees) cloud = SurfaceTree(std::move(cloud.surfaces));
    if (!options_.reuse_covariances) {
      cloud.FitNormals(*cloud.tree, options_.neighbours, context_.workers);
    }
    return cloud;
  }

  void UpdateKeyframes(const Cloud& cloud, const Surfaces& surfaces, const Pose& T_map_sensor) {
    const double distance_m = options_.keyframe_distance_m > 0 ? options_.keyframe_distance_m
                                                               : KeyframeDistance(spaciousness_m_);
    const double angle_rad = options_.keyframe_angle_deg * std::numbers::pi / 180;
    if (cloud.size() < kMinSweepPoints || keyframes_.Covers(T_map_sensor, distance_m, angle_rad)) {
      return;
    }
    Surfaces kept;
    for (const uint32_t i : ThinToVoxels(cloud, options_.keyframe_voxel_m)) {
      kept.push_back(surfaces[i]);
    }
    keyframes_.Add(T_map_sensor, std::move(kept), context_.retired);
  }

  const Options options_;
  const MethodContext& context_;
  MotionModel motion_;
  GyroPrior gyro_;
  double spaciousness_m_ = 0;
  SurfaceTree previous_;
  Keyframes keyframes_;
  Keyframes::Submap submap_;
};

}  // namespace

std::unique_ptr<Method> MakeDlo(OptionReader& reader, const MethodContext& context) {
  Options options;
  reader.Read("box_m", options.box_m, 0, 10);
  reader.Read("voxel_m", options.voxel_m, 0.02, 5);
  reader.Read("neighbours", options.neighbours, 4, BoxTree::kMaxNeighbours);
  reader.Read("scan_reach_m", options.scan_reach_m, 0.02, 20);
  reader.Read("map_reach_m", options.map_reach_m, 0.02, 20);
  reader.Read("max_iterations", options.gicp.convergence.max_iterations, 1, 100);
  reader.Read("constant_velocity", options.constant_velocity);
  reader.Read("gravity_align", options.gravity_align);
  reader.Read("calibration_s", options.calibration_s, 0, 600);
  reader.Read("keyframe_voxel_m", options.keyframe_voxel_m, 0.02, 5);
  reader.Read("keyframe_distance_m", options.keyframe_distance_m, 0.05, 100);
  reader.Read("keyframe_angle_deg", options.keyframe_angle_deg, 1, 180);
  reader.Read("nearest_keyframes", options.nearest_keyframes, 1, 100);
  reader.Read("hull_keyframes", options.hull_keyframes, 0, 100);
  reader.Read("max_keyframes", options.max_keyframes, 2, 500);
  reader.Read("reuse_trees", options.reuse_trees);
  reader.Read("reuse_covariances", options.reuse_covariances);
  options.gicp.rematch_m = options.voxel_m / 10;
  return std::make_unique<Dlo>(options, context);
}

}  // namespace wayfix
