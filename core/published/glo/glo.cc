// Su, Shao, Zhang, Xu, Cao and Cheng, "GLO: General LiDAR-Only Odometry With High Efficiency and
// Low Drift", IEEE Robotics and Automation Letters, 2025.

#include <algorithm>
#include <utility>

#include "core/base/archive.h"
#include "core/base/stopwatch.h"
#include "core/base/workers.h"
#include "core/geometry/rigid.h"
#include "core/published/gicp/motion_model.h"
#include "core/published/glo/elastic.h"
#include "core/published/published.h"
#include "core/scan/deskew.h"
#include "core/scan/thin.h"
#include "core/scan/voxel_filter.h"

namespace wayfix {
namespace {

struct Options {
  double voxel_m = 0;  // Zero takes it from the first scan.
  int max_voxels = 120'000;
  IpVox::Options map;
  ElasticOptions elastic{.convergence = {.max_iterations = 12, .step_m = 2e-3, .step_rad = 2e-4}};
  // These two are shares of a map's voxel.
  double map_filter_ratio = 0.5;
  double match_filter_ratio = 1;
  double coarse_ratio = 2;  // LidarOdom's voxel over MapTrack's.
  double keyframe_distance_m = 0.3;
  double keyframe_angle_rad = 0.3;
};

Cloud Thinned(const Cloud& cloud, double voxel_m) {
  return Select(cloud, ThinToVoxels(cloud, voxel_m));
}

class Glo final : public Method {
 public:
  Glo(const Options& options, const MethodContext& context) : options_(options), context_(context) {
    ClearMaps(1);  // Sets their limits, which a checkpoint does not hold.
  }

  // LidarOdom and MapTrack run side by side, each on its own map: while one matches, the other
  // inserts. Neither reads what the other is writing, so poses do not depend on the threads.
  SensorEstimate Process(const Sweep& sweep) override {
    Stopwatch clock;
    if (!odometry_.started()) {
      // The authors' 0.8 m, except indoors, where such a voxel holds several surfaces.
      ClearMaps(options_.voxel_m > 0 ? options_.voxel_m : VoxelForScene(sweep.points, 0.4, 0.8));
    }
    const bool had_twist = odometry_.has_twist();
    const double filter_m = options_.map_filter_ratio * fine_map_.voxel_m();
    SensorEstimate estimate;
    Cloud deskewed;
    SideBySide([&] { estimate = RunLidarOdom(sweep, filter_m, deskewed); },
               [&] { UpdateFineMap(); });
    deskewed_ = std::move(deskewed);
    // Until a twist is known, sweeps cannot be deskewed. Their planes would stay bent for good.
    if (!had_twist && odometry_.has_twist() && sweep.timed() && !std::exchange(settled_, true)) {
      ClearMaps(fine_map_.voxel_m());
    }
    SideBySide([&] { UpdateCoarseMap(); }, [&] { RunMapTrack(estimate); });

    estimate.T_map_sensor = T_map_odometry_ * odometry_.T_map_sensor();
    StageTimes& times = estimate.times;
    times.map_s = std::max(clock.Lap() - times.prepare_s - times.register_s, 0.0);
    return estimate;
  }

  MapCloud Snapshot() const override {
    if (!keyframe_waits_) return fine_map_.Snapshot();
    IpVox whole = fine_map_;
    MapCloud evicted;
    whole.Insert(deskewed_, T_map_keyframe_, &evicted);
    MapCloud points = whole.Snapshot();
    points.insert(points.end(), evicted.begin(), evicted.end());
    return points;
  }
  size_t map_cells() const override { return fine_map_.size(); }
  size_t map_bytes() const override { return coarse_map_.bytes() + fine_map_.bytes(); }
  Cloud DeskewedScan() const override { return deskewed_; }
  void Transfer(Archive& archive) override {
    archive.BeginState("glo", /*newest_version=*/2);
    archive(odometry_, settled_, T_map_odometry_, T_map_keyframe_, coarse_map_, fine_map_,
            deskewed_);
    if (archive.version() >= 2) archive(keyframe_waits_);
    archive.Require(IsRigid(T_map_odometry_) && IsRigid(T_map_keyframe_), "a keyframe's pose");
  }

 private:
  template <class First, class Second>
  void SideBySide(const First& first, const Second& second) {
    context_.workers.Run(2, [&](size_t task) { task == 0 ? first() : second(); });
  }

  void ClearMaps(double voxel_m) {
    IpVox::Options coarse = options_.map;
    coarse.check_free_space = false;  // Nobody sees this map, and sparse voxels add little to it.
    coarse_map_ = IpVox(options_.coarse_ratio * voxel_m, options_.max_voxels / 3, coarse);
    fine_map_ = IpVox(voxel_m, options_.max_voxels, options_.map);
  }

  // Filters the sweep, matches it to the coarse map, and deskews it again with the twist found.
  SensorEstimate RunLidarOdom(const Sweep& sweep, double filter_m, Cloud& deskewed) {
    Stopwatch clock;
    Cloud cloud = VoxelFilter(sweep.points, filter_m);
    const double prepare_s = clock.Lap();
    SensorEstimate estimate =
        odometry_.started() ? MatchCoarsely(sweep, cloud) : odometry_.Start(sweep);
    deskewed = Deskew(std::move(cloud), odometry_.twist(), MiddleOf(sweep));
    estimate.times = {prepare_s, clock.Lap()};
    return estimate;
  }

  // Searches 27 voxels around each point, or 125 when the prediction is unsure or far off.
  SensorEstimate MatchCoarsely(const Sweep& sweep, const Cloud& cloud) {
    const Cloud source = Deskew(Thinned(cloud, options_.match_filter_ratio * coarse_map_.voxel_m()),
                                odometry_.twist(), MiddleOf(sweep));
    const auto align = [&](const Pose& guess, double widening) {
      return AlignElastic(source, coarse_map_, widening > 1 ? 2 : 1, guess, options_.elastic,
                          context_.workers);
    };
    const Pose predicted = odometry_.T_map_sensor() * odometry_.Step(sweep);
    return odometry_.Advance(sweep, odometry_.AlignFrom(predicted, sweep, align));
  }

  void UpdateCoarseMap() {
    coarse_map_.Insert(Thinned(deskewed_, options_.map_filter_ratio * coarse_map_.voxel_m()),
                       odometry_.T_map_sensor(), nullptr);
  }

  // If the sweep is a keyframe, matches it to the fine map, which takes it during the next sweep.
  void RunMapTrack(SensorEstimate& estimate) {
    Stopwatch clock;
    Pose pose = T_map_odometry_ * odometry_.T_map_sensor();
    if (fine_map_.size() > 0) {
      const Pose moved = T_map_keyframe_.inverse() * pose;
      if (moved.translation().norm() < options_.keyframe_distance_m &&
          LogSo3(moved.linear()).norm() < options_.keyframe_angle_rad) {
        return;
      }
      const Alignment fine =
          AlignElastic(Thinned(deskewed_, options_.match_filter_ratio * fine_map_.voxel_m()),
                       fine_map_, 1, pose, options_.elastic, context_.workers);
      Assess(fine, estimate);
      pose = Orthonormalized(fine.T_target_source);
    }
    estimate.times.register_s += clock.Lap();
    T_map_odometry_ = Orthonormalized(pose * odometry_.T_map_sensor().inverse());
    T_map_keyframe_ = pose;
    keyframe_waits_ = true;
    if (fine_map_.size() == 0) UpdateFineMap();
  }

  void UpdateFineMap() {
    if (!std::exchange(keyframe_waits_, false)) return;
    fine_map_.Insert(deskewed_, T_map_keyframe_, context_.retired);
  }

  const Options options_;
  const MethodContext& context_;
  MotionModel odometry_;  // LidarOdom's, in the frame of the coarse map.
  bool settled_ = false;  // The maps hold only deskewed sweeps.
  Pose T_map_odometry_ = Pose::Identity();
  Pose T_map_keyframe_ = Pose::Identity();
  IpVox coarse_map_;
  IpVox fine_map_;
  Cloud deskewed_;
  bool keyframe_waits_ = false;  // `deskewed_` is a keyframe, and is not yet in the fine map.
};

}  // namespace

std::unique_ptr<Method> MakeGlo(OptionReader& reader, const MethodContext& context) {
  Options options;
  reader.Read("voxel_m", options.voxel_m, 0.1, 10);
  reader.Read("max_voxels", options.max_voxels, 1000, 2'000'000);
  reader.Read("plane_points", options.map.plane_points, 3, 16);
  reader.Read("frozen_points", options.map.frozen_points, 3, 64);
  reader.Read("remove_moving", options.map.remove_moving);
  reader.Read("check_free_space", options.map.check_free_space);
  reader.Read("map_filter_ratio", options.map_filter_ratio, 0.1, 1);
  reader.Read("match_filter_ratio", options.match_filter_ratio, 0.1, 4);
  reader.Read("coarse_ratio", options.coarse_ratio, 1, 4);
  reader.Read("keyframe_distance_m", options.keyframe_distance_m, 0, 100);
  reader.Read("keyframe_angle_rad", options.keyframe_angle_rad, 0, 3);
  reader.Read("max_iterations", options.elastic.convergence.max_iterations, 1, 100);
  reader.Read("max_range_m", options.elastic.max_range_m, 1, 10'000);
  reader.Read("depth_weight", options.elastic.depth_weight);
  reader.Read("structure_weight", options.elastic.structure_weight);
  reader.Read("occupancy_weight", options.elastic.occupancy_weight);
  reader.Read("residual_weight", options.elastic.residual_weight);
  return std::make_unique<Glo>(options, context);
}

}  // namespace wayfix
