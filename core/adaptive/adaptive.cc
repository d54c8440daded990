#include "core/adaptive/adaptive.h"

#include "absl/strings/str_format.h"
#include "core/adaptive/matching/first_sweep.h"
#include "core/adaptive/matching/match_review.h"
#include "core/adaptive/matching/sweep_aligner.h"
#include "core/adaptive/motion/motion_estimator.h"
#include "core/adaptive/sampling/scene_scale.h"
#include "core/base/archive.h"
#include "core/base/stopwatch.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

struct AdaptiveOptions {
  double cell_size_m = 0;  // Zero: from the data.
  int points = 5000;
  int map_cells = 100'000;
  bool use_intensity = true;
  bool remove_moving = true;
};

constexpr size_t kSearchPoints = 1000;
constexpr int kFirstSweepDensity = 3;  // The second sweep has nothing else to match.
constexpr double kEdgeLeafCells = 0.4;
// Tracking is lost when this many sweeps in a row, over this long, have been rejected.
constexpr int kRejectionsToLose = 5;
constexpr double kRejectedToLoseS = 0.95;
constexpr double kLevellingS = 1;   // Gravity's direction is known well after this long.
constexpr double kWeakCells = 0.2;  // A direction is weak if the scan leaves it this uncertain.

class Adaptive final : public Method {
 public:
  Adaptive(const AdaptiveOptions& options, const MethodContext& context)
      : options_(options),
        scale_(options.cell_size_m, options.points),
        motion_(context.T_sensor_imu),
        map_(options.map_cells, context.retired) {}

  void AddImu(const ImuSample& sample) override { motion_.AddImu(sample); }

  SensorEstimate Process(const Sweep& sweep) override {
    const SweepSpan span{sweep.stamp_ns + ToNanoseconds(sweep.begin_s),
                         sweep.stamp_ns + ToNanoseconds(sweep.end_s)};
    motion_.Expect(span);
    if (map_.size() == 0) return Begin(sweep, span, Pose::Identity());

    Stopwatch stopwatch;
    SweepPoints points = Prepare(sweep);
    const double prepare_s = stopwatch.Lap();

    if (first_) motion_.Start(std::exchange(first_, {})->FindMotion(points, span, map_));
    const MotionState before = motion_.state();
    const auto [forecast, alignment, objection, searched] = Register(points, span);
    motion_.Update(forecast, objection ? nullptr : &alignment.evidence, map_.cell_size_m(0));
    const double register_s = stopwatch.Lap();

    SensorEstimate estimate = Report(before, alignment, points);

    if (objection) {
      Reject(*objection, sweep, span, estimate);
    } else {
      rejections_ = 0;
      accepted_ns_ = span.end_ns;
      if (searched) {
        estimate.warnings.push_back(
            {WarningCode::kPoorMatch,
             "the scan fits only far from the predicted pose: a jolt, or a look-alike place"});
      }
      review_.Learn(alignment, points.dense, map_.cell_size_m(0));
      map_.Insert(points.dense.cloud, points.dense.placed, ToSeconds(span.end_ns - start_ns_));
      if (options_.remove_moving) map_.Carve(SightLines(points.dense.placed, points.dense.matches));
      edges_.Insert(alignment.loose_directions);
      last_ = std::move(points.dense);
    }
    estimate.times = {prepare_s, register_s, stopwatch.Lap()};
    return estimate;
  }

  std::optional<SensorEstimate> Predict(int64_t stamp_ns) const override {
    const std::optional<MotionState> state = motion_.StateAt(stamp_ns);
    return state ? std::optional(EstimateOf(*state)) : std::nullopt;
  }

  MapCloud Snapshot() const override { return map_.Snapshot(); }
  size_t map_cells() const override { return map_.size(); }
  size_t map_bytes() const override { return map_.bytes() + edges_.bytes(); }
  Cloud DeskewedScan() const override {
    return SeenFrom(motion_.state().T_map_sensor, last_.cloud, last_.placed);
  }

  void Transfer(Archive& archive) override {
    archive.BeginState("adaptive", /*newest_version=*/1);
    archive(scale_, motion_, map_, edges_, review_, first_, start_ns_, accepted_ns_, rejections_);
    archive.Require(
        IsValidStamp(start_ns_) && IsValidStamp(accepted_ns_) && rejections_ <= kRejectionsToLose,
        "progress");
  }

 private:
  struct Registration {
    Forecast forecast;
    SweepAlignment alignment;
    std::optional<Warning> objection;
    bool searched = false;  // It was found far from the forecast.
  };

  // Starts a map with this sweep, which ends at `T_map_sensor`.
  SensorEstimate Begin(const Sweep& sweep, const SweepSpan& span, const Pose& T_map_sensor) {
    first_ = {scale_.Sample(sweep.points, sweep.begin_s, sweep.end_s, kFirstSweepDensity),
              sweep.begin_s,
              sweep.end_s,
              {span.end_ns, T_map_sensor}};
    map_.RetireAll();
    map_.Rescale(scale_.cell_size_m());
    last_ = first_->Map(Vector6d::Zero(), map_);
    edges_.Clear();
    motion_.Start(first_->end);
    review_ = {};
    start_ns_ = accepted_ns_ = span.end_ns;
    rejections_ = 0;

    SensorEstimate estimate{
        .stamp_ns = span.end_ns, .up = motion_.Up(), .state = TrackingState::kInitializing};
    if (const auto warning = motion_.ImuWarning()) estimate.warnings.push_back(*warning);
    return estimate;
  }

  SweepPoints Prepare(const Sweep& sweep) {
    const std::vector<Centroid> centroids = scale_.Sample(sweep.points, sweep.begin_s, sweep.end_s);
    map_.Rescale(scale_.cell_size_m());
    if (options_.use_intensity) {
      edges_.Find(sweep.points, sweep.begin_s, sweep.end_s, motion_.state().T_map_sensor.linear(),
                  static_cast<float>(kEdgeLeafCells * map_.cell_size_m(0)));
    }
    return {.sparse = {Slice(centroids, sweep.begin_s, sweep.end_s,
                             centroids.size() / kSearchPoints + 1)},
            .dense = {Slice(centroids, sweep.begin_s, sweep.end_s)},
            .edges = edges_,
            .range_m = scale_.range_m(),
            .noise_m = review_.noise_m()};
  }

  // Tries the best forecast, then one without the IMU, then a wide search.
  Registration Register(SweepPoints& points, const SweepSpan& span) {
    const auto attempt = [&](const Forecast& forecast, const Vector6d& offset) {
      const double spread_m =
          offset.isZero() ? forecast.path.SpreadAt(points.range_m) : map_.cell_size_m(0) / 4;
      Registration result{forecast, AlignSweep(points, forecast.path, map_, spread_m, offset)};
      result.objection =
          review_.Objection(result.alignment, points.dense, rejections_ > 0 || !offset.isZero());
      return result;
    };
    const Registration best = attempt(motion_.Predict(span), Vector6d::Zero());
    if (!best.objection && Confirms(best.alignment.evidence, best.forecast)) return best;
    if (best.forecast.inertial) {
      const Registration plain = attempt(motion_.PredictWithoutImu(span), Vector6d::Zero());
      if (!plain.objection && Confirms(plain.alignment.evidence, plain.forecast)) return plain;
    }
    const Forecast loose = motion_.PredictLoosely(span);
    Registration wide = attempt(loose, SearchWidely(points, loose.path, map_));
    if (wide.objection) wide.forecast = best.forecast;
    wide.searched = true;
    return wide;
  }

  // The map stays as it is, unless so many sweeps have failed that a new one is the better hope.
  void Reject(const Warning& objection, const Sweep& sweep, const SweepSpan& span,
              SensorEstimate& estimate) {
    estimate.warnings.push_back(objection);
    estimate.predicted = true;
    rejections_ = std::min(rejections_ + 1, kRejectionsToLose);
    if (rejections_ < kRejectionsToLose || ToSeconds(span.end_ns - accepted_ns_) < kRejectedToLoseS)
      return;
    estimate.state = TrackingState::kLost;
    Begin(sweep, span, estimate.T_map_sensor);
  }

  SensorEstimate EstimateOf(const MotionState& state) const {
    return {.stamp_ns = state.stamp_ns,
            .T_map_sensor = state.T_map_sensor,
            .twist = state.Twist(),
            .up = motion_.Up(),
            .imu_fused = motion_.fused()};
  }

  SensorEstimate Report(const MotionState& before, const SweepAlignment& alignment,
                        const SweepPoints& points) const {
    const MotionState& state = motion_.state();
    const Matrix6d to_sensor = Turned(state.T_map_sensor.linear().transpose());
    SensorEstimate estimate = EstimateOf(state);
    estimate.covariance =
        to_sensor * (before.pose_covariance + state.pose_covariance) * to_sensor.transpose();
    estimate.match = QualityOf(alignment, points.dense);
    for (const Vector6d& weak :
         WeakDirections(alignment.hessian, points.range_m, kWeakCells * map_.cell_size_m(0))) {
      estimate.weak_directions.emplace_back(to_sensor * weak);
    }
    if (!estimate.weak_directions.empty()) {
      estimate.warnings.push_back(
          {WarningCode::kWeakGeometry, absl::StrFormat("the scene leaves %d of 6 directions free; "
                                                       "along them the pose follows the prediction",
                                                       estimate.weak_directions.size())});
    }
    if (const auto warning = motion_.ImuWarning()) estimate.warnings.push_back(*warning);
    if (estimate.up && ToSeconds(state.stamp_ns - start_ns_) < kLevellingS) {
      estimate.state = TrackingState::kInitializing;
    }
    return estimate;
  }

  const AdaptiveOptions options_;
  SceneScale scale_;
  MotionEstimator motion_;
  PlanePyramid map_;
  EdgeMatcher edges_;
  MatchReview review_;
  std::optional<FirstSweep> first_;  // Until the second sweep.
  int64_t start_ns_ = 0;
  int64_t accepted_ns_ = 0;  // The end of the last sweep that was believed.
  int rejections_ = 0;       // In a row.
  MatchedCloud last_;        // The last sweep that was mapped.
};

}  // namespace

std::unique_ptr<Method> MakeAdaptive(OptionReader& reader, const MethodContext& context) {
  AdaptiveOptions options;
  reader.Read("cell_size_m", options.cell_size_m, 0, 10);
  reader.Read("points", options.points, 1000, 30'000);
  reader.Read("map_cells", options.map_cells, 5000, 1'000'000);
  reader.Read("use_intensity", options.use_intensity);
  reader.Read("remove_moving", options.remove_moving);
  return std::make_unique<Adaptive>(options, context);
}

}  // namespace wayfix
