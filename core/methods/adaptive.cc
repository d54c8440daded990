#include "core/methods/adaptive.h"

#include <algorithm>
#include <cstdio>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/stopwatch.h"
#include "core/base/time.h"
#include "core/base/tune.h"
#include "core/geometry/eigen3.h"
#include "core/motion/motion_tracker.h"
#include "core/registration/sweep_aligner.h"
#include "core/scan/intensity_edges.h"
#include "core/scan/scene_scale.h"

namespace wayfix {
namespace {

struct AdaptiveOptions {
  double cell_size_m = 0;
  int points = TUNE(POINTS, 5000);
  int map_cells = TUNE(CELLS, 120'000);
  bool use_intensity = TUNE(EDGES, 1);
  bool remove_moving = TUNE(MOVING, 1);
};

struct FirstSweep {
  std::vector<Centroid> centroids;
  float begin_s = 0, end_s = 0;
  void Transfer(Archive& archive) { archive(centroids, begin_s, end_s); }
};

Matrix6d Diagonal(double linear, double angular) {
  return Vector6d(linear, linear, linear, angular, angular, angular).asDiagonal();
}

class Adaptive final : public Method {
 public:
  Adaptive(const AdaptiveOptions& options, const MethodContext& context)
      : options_(options),
        scale_(options.cell_size_m, options.points),
        motion_(context.T_sensor_imu),
        map_(options.map_cells, context.retired) {}

  void AddImu(const ImuSample& sample) override { motion_.AddImu(sample); }

  Track Process(const Sweep& sweep) override {
    Stopwatch stopwatch;
    const SweepSpan span{sweep.stamp_ns + ToNanoseconds(sweep.begin_s),
                         sweep.stamp_ns + ToNanoseconds(sweep.end_s)};
    std::vector<Centroid> centroids = scale_.Sample(sweep.points, sweep.end_s - sweep.begin_s);
    map_.Rescale(scale_.cell_size_m());
    SweepPoints points{.sparse = {Slice(centroids, sweep.begin_s, sweep.end_s,
                                        centroids.size() / TUNE(SPARSE, 1000) + 1)},
                       .dense = {Slice(centroids, sweep.begin_s, sweep.end_s)},
                       .range_m = scale_.range_m(),
                       .noise_m = noise_m_};
    FindEdges(sweep, points);
    motion_.Expect(span);
    Track track{.stamp_ns = span.end_ns};
    track.times.prepare_s = stopwatch.Lap();

    if (map_.size() == 0) {
      first_ = {std::move(centroids), sweep.begin_s, sweep.end_s};
      first_ns_ = span.end_ns;
      MapFirst(Vector6d::Zero());
      motion_.Start({span.end_ns}, 0, 0);
      track.up = motion_.Up();
      track.state = TrackingState::kInitializing;
      last_ = {};
      return track;
    }
    if (first_) Bootstrap(points, span);
    const MotionState before = motion_.state();

    Forecast forecast = motion_.Predict(span);
    SweepAlignment alignment =
        AlignSweep(points, forecast.path, map_, edges_, SpreadOf(forecast.path, points.range_m));
    if (forecast.inertial &&
        (!Good(alignment) || !motion_.Confirms(forecast, alignment.evidence))) {
      forecast = motion_.PredictWithoutImu(span);
      alignment =
          AlignSweep(points, forecast.path, map_, edges_, SpreadOf(forecast.path, points.range_m));
    }
    motion_.Update(forecast, alignment.evidence, true);
    if (auto noise = MeasureNoise(points.dense)) noise_m_ += 0.2 * (*noise - noise_m_);
    loose_ = alignment.loose_directions;
    track.times.register_s = stopwatch.Lap();

    map_.Insert(points.dense.cloud, points.dense.placed);
    if (options_.remove_moving) map_.Carve(SightLines(points.dense.placed, points.dense.matches));
    for (const auto& [direction, edges] : points.edges)
      edges_.Insert(edges.cloud, edges.placed, direction);
    track.times.map_s = stopwatch.Lap();

    const MotionState& state = motion_.state();
    if (TUNE(DEBUG, 0)) {
      size_t em = 0, en = 0;
      for (auto& e : points.edges) {
        en += e.points.cloud.points;
        for (size_t i = 0; i < e.points.matches.size(); ++i)
          em += !e.points.matches.normal(i).isZero();
      }
      fprintf(stderr,
              "t %.1f n %u rng %.1f cell %.2f noise %.4f spread %.3f it %u inl %.2f agr %.2f %.2f "
              "loose %zu edges %zu/%zu surp %.1f imu %d cells %zu sig %.4f %.5f\n",
              ToSeconds(span.end_ns - first_ns_), alignment.quality.points_used, points.range_m,
              map_.cell_size_m(0), noise_m_, SpreadOf(forecast.path, points.range_m),
              alignment.quality.iterations, alignment.quality.inlier_ratio, alignment.agreement,
              alignment.least_agreement, loose_.size(), em, en,
              Surprise(forecast.path, alignment.evidence), motion_.fused(), map_.size(),
              std::sqrt(state.pose_covariance.diagonal().head<3>().sum()),
              std::sqrt(state.pose_covariance.diagonal().tail<3>().sum()));
    }
    const Matrix6d to_sensor =
        Adjoint(MakePose(state.T_map_sensor.linear().transpose(), Eigen::Vector3d::Zero()));
    track.T_map_sensor = state.T_map_sensor;
    track.twist = state.Twist();
    track.covariance =
        to_sensor * (state.pose_covariance + before.pose_covariance) * to_sensor.transpose();
    track.up = motion_.Up();
    track.imu_fused = motion_.fused();
    track.match = alignment.quality;
    if (motion_.has_imu() && span.end_ns - first_ns_ < 1e9)
      track.state = TrackingState::kInitializing;
    if (auto warning = motion_.ImuWarning()) track.warnings.push_back(*warning);
    last_ = std::move(points.dense);
    return track;
  }

  std::optional<Track> Predict(int64_t stamp_ns) const override {
    const std::optional<MotionState> state = motion_.StateAt(stamp_ns);
    if (!state) return std::nullopt;
    return Track{.stamp_ns = stamp_ns,
                 .T_map_sensor = state->T_map_sensor,
                 .twist = state->Twist(),
                 .imu_fused = true};
  }

  MapCloud Snapshot() const override { return map_.Snapshot(); }
  size_t map_cells() const override { return map_.size(); }
  size_t map_bytes() const override { return map_.bytes() + edges_.bytes(); }
  Cloud DeskewedScan() const override {
    Cloud cloud;
    const Pose& pose = motion_.state().T_map_sensor;
    const Eigen::Isometry3f T_sensor_placed =
        (pose.inverse() * Eigen::Translation3d(last_.placed.origin)).cast<float>();
    for (size_t i = 0; i < last_.placed.size(); ++i) {
      if (last_.cloud.weight[i] == 0) continue;
      cloud.Add(T_sensor_placed * last_.placed.point(i));
      cloud.intensity.push_back(last_.cloud.intensity[i]);
    }
    return cloud;
  }
  void Transfer(Archive& archive) override {
    archive(scale_, motion_, map_, edges_, first_, first_ns_, noise_m_, loose_);
  }

 private:
  static bool Good(const SweepAlignment& alignment) {
    return alignment.agreement > 0.6 && alignment.least_agreement > 0.4;
  }

  void FindEdges(const Sweep& sweep, SweepPoints& points) {
    if (loose_.empty() || sweep.points.intensity.empty() || !options_.use_intensity) return;
    const float leaf_m = TUNE(ELEAF, 0.6) * map_.cell_size_m(0);
    edges_.SetLeaf(leaf_m);
    const std::vector<Centroid> voxels =
        SampleCentroids(sweep.points, {.leaf_m = leaf_m, .slot_s = sweep.end_s - sweep.begin_s});
    for (const Eigen::Vector3f& direction : loose_) {
      const Eigen::Vector3f in_sensor =
          motion_.state().T_map_sensor.linear().transpose().cast<float>() * direction;
      points.edges.push_back(
          {direction,
           {Slice(FindIntensityEdges(voxels, leaf_m, in_sensor), sweep.begin_s, sweep.end_s)}});
    }
  }

  void MapFirst(const Vector6d& twist) {
    SweepPoses poses;
    for (int s = 0; s <= kSlices; ++s)
      poses[s] = ExpSe3(twist * (first_->end_s - first_->begin_s) * (s - kSlices) / kSlices);
    MatchedCloud points{Slice(first_->centroids, first_->begin_s, first_->end_s)};
    Place(points.cloud, poses, points.placed);
    map_.Clear();
    map_.Insert(points.cloud, points.placed);
  }

  void Bootstrap(SweepPoints& points, const SweepSpan& span) {
    const double elapsed_s = std::max(ToSeconds(span.end_ns - first_ns_), 1e-3);
    Vector6d twist = Vector6d::Zero();
    for (int round = 0; round < (span.duration_s() > 0 ? 3 : 1); ++round) {
      PredictedPath path{.duration_s = span.duration_s(),
                         .covariance = Eigen::MatrixXd::Zero(kSplineSize, kSplineSize)};
      for (int s = 0; s <= kSlices; ++s)
        path.poses[s] = ExpSe3(twist * (elapsed_s + span.duration_s() * (s - kSlices) / kSlices));
      path.covariance.topLeftCorner<6, 6>() = Diagonal(std::pow(2 * map_.cell_size_m(1), 2), 0.04);
      Vector6d offset = Vector6d::Zero();
      if (round == 0) {
        std::vector<Vector6d> offsets = {Vector6d::Zero()};
        for (const double reach : {1.5, -1.5, 3.0, -3.0})
          for (int axis : {0, 1})
            offsets.push_back(Vector6d::Unit(axis) * reach * map_.cell_size_m(1));
        offset = BestOffset(points, path, map_, offsets);
      }
      const SweepAlignment alignment =
          AlignSweep(points, path, map_, edges_, map_.cell_size_m(0) / 3, offset);
      twist = LogSe3(alignment.poses.back()) / elapsed_s;
      if (span.duration_s() > 0) MapFirst(twist);
    }
    motion_.Start({first_ns_, Pose::Identity(), twist, Diagonal(1e-5, 1e-7)}, 0.3, 0.05);
    first_.reset();
  }

  const AdaptiveOptions options_;
  SceneScale scale_;
  MotionTracker motion_;
  PlanePyramid map_;
  EdgeMap edges_;
  std::optional<FirstSweep> first_;
  int64_t first_ns_ = 0;
  double noise_m_ = 0.02;
  std::vector<Eigen::Vector3f> loose_;
  MatchedCloud last_;
};

}  // namespace

std::unique_ptr<Method> MakeAdaptive(OptionReader& reader, const MethodContext& context) {
  AdaptiveOptions options;
  reader.Read("cell_size_m", options.cell_size_m, 0, 10);
  reader.Read("points", options.points, 500, 30'000);
  reader.Read("map_cells", options.map_cells, 5'000, 1'000'000);
  reader.Read("use_intensity", options.use_intensity);
  reader.Read("remove_moving", options.remove_moving);
  return std::make_unique<Adaptive>(options, context);
}

}  // namespace wayfix
