#include "core/adaptive/adaptive.h"

#include "absl/strings/str_format.h"
#include "core/adaptive/matching/beam_calibration.h"
#include "core/adaptive/matching/distortion_check.h"
#include "core/adaptive/matching/first_sweep.h"
#include "core/adaptive/matching/relocalizer.h"
#include "core/adaptive/matching/self_filter.h"
#include "core/adaptive/motion/lift_ride.h"
#include "core/adaptive/motion/standstill.h"
#include "core/adaptive/report.h"
#include "core/adaptive/sampling/scene_scale.h"
#include "core/adaptive/wheels/wheel_aid.h"
#include "core/base/archive.h"
#include "core/base/stopwatch.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

struct AdaptiveOptions {
  double cell_size_m = 0;  // Zero: from the data.
  int points = 5000;
  int map_cells = 0;  // Zero: as many as the sensor needs, within the bounds below.
  bool use_intensity = true;
  bool remove_moving = true;
};

constexpr int kUsualCells = 65'536;
constexpr int kMostCells = 100'000;
constexpr size_t kSearchPoints = 1000;
constexpr int kFirstSweepDensity = 3;  // The second sweep has nothing else to match.
constexpr double kEdgeLeafCells = 0.4;
// Tracking is lost when this many sweeps in a row, over this long, have been rejected.
constexpr int kRejectionsToLose = 5;
constexpr double kRejectedToLoseS = 0.95;
constexpr int kRejectionsToSearch = 3;  // During an outage.
constexpr double kLevellingS = 1;       // Gravity's direction is known well after this long.

SweepSpan SpanOf(const Sweep& sweep) {
  return {sweep.stamp_ns + ToNanoseconds(sweep.begin_s),
          sweep.stamp_ns + ToNanoseconds(sweep.end_s)};
}

class Adaptive final : public Method {
 public:
  Adaptive(const AdaptiveOptions& options, const MethodContext& context)
      : options_(options),
        context_(context),
        scale_(options.cell_size_m, options.points),
        tracked_(MakeTrackedMap()),
        wheels_(context.T_sensor_wheels, context.wheel_scale) {}

  void AddImu(const ImuSample& sample) override {
    motion_.AddImu(sample);
    if (relocalizer_) relocalizer_->AddImu(sample);
  }
  void AddWheels(const WheelSample& sample) override { wheels_.Add(sample); }

  SensorEstimate Process(const Sweep& given) override {
    const Sweep sweep = distortion_.undistorted()
                            ? Sweep{given.stamp_ns, given.points, 0, 0, given.measured_points}
                            : given;
    const SweepSpan span = SpanOf(sweep);
    motion_.Expect(span);
    motion_.SetOutage(context_.outage);
    standstill_.Listen(motion_.usable_imu(), span.end_ns);
    SensorEstimate estimate = map_.size() == 0 ? Begin(sweep, Pose::Identity()) : Follow(sweep);
    for (const std::optional<Warning>& finding :
         {motion_.ImuWarning(), GravityFinding(motion_), distortion_.Finding(),
          self_filter_.Finding(), wheels_.Complaint()}) {
      if (finding) estimate.warnings.push_back(*finding);
    }
    estimate.elevation_offset_deg = beams_.elevation_offset_deg();
    return estimate;
  }

  std::optional<SensorEstimate> Predict(int64_t stamp_ns) const override {
    const std::optional<MotionState> state = motion_.StateAt(stamp_ns);
    return state ? std::optional(EstimateOf(*state, motion_)) : std::nullopt;
  }
  RigFindings rig_findings() const override {
    return {wheels_.fused(), wheels_.scale(), CalibrationOf(motion_, context_.T_sensor_imu)};
  }

  MapCloud Snapshot() const override {
    MapCloud points = relocalizer_ ? relocalizer_->map().Snapshot() : MapCloud();
    const MapCloud newer = map_.Snapshot();
    points.insert(points.end(), newer.begin(), newer.end());
    return points;
  }
  size_t map_cells() const override { return map_.size(); }
  size_t map_bytes() const override {
    return map_.bytes() + edges_.bytes() + (relocalizer_ ? relocalizer_->map().bytes() : 0);
  }
  Cloud DeskewedScan() const override {
    return SeenFrom(motion_.state().T_map_sensor, last_.cloud, last_.placed);
  }

  void Transfer(Archive& archive) override {
    archive.BeginState("adaptive", /*newest_version=*/5);
    archive(scale_, motion_, map_, edges_, tracked_.review, first_, tracked_.start_ns, accepted_ns_,
            rejections_);
    archive.Require(IsValidStamp(tracked_.start_ns) && IsValidStamp(accepted_ns_) &&
                        rejections_ <= kRejectionsToLose,
                    "progress");
    if (archive.version() < 2) {
      tracked_.T_map_trusted = motion_.state().T_map_sensor;
      return;
    }
    bool relocalizing = relocalizer_.has_value();
    archive(tracked_.T_map_trusted, self_filter_, beams_, distortion_, standstill_, lift_,
            relocalizing);
    if (relocalizing && !relocalizer_) relocalizer_.emplace(MakeTrackedMap(), 0);
    if (relocalizing) archive(*relocalizer_);
    if (archive.version() >= 4) archive(wheels_);
  }

 private:
  TrackedMap MakeTrackedMap() const {
    return {options_.map_cells > 0 ? PlanePyramid(options_.map_cells, context_.retired)
                                   : PlanePyramid(kMostCells, context_.retired, kUsualCells),
            MotionEstimator(context_.T_sensor_imu, context_.calibrate_imu)};
  }

  // Starts a map with this sweep, which ends at `T_map_sensor`.
  SensorEstimate Begin(const Sweep& sweep, const Pose& T_map_sensor) {
    const int64_t end_ns = SpanOf(sweep).end_ns;
    scale_.Forget();
    first_ = {
        Sample(sweep, kFirstSweepDensity), sweep.begin_s, sweep.end_s, {end_ns, T_map_sensor}};
    map_.RetireAll();
    map_.Rescale(scale_.cell_size_m());
    last_ = first_->Map(Vector6d::Zero(), map_);
    edges_.Clear();
    beams_.DropKeyframe();
    if (const ImuLog* imu = motion_.usable_imu(); imu != nullptr && !motion_.Up()) {
      motion_.SetGround(FindGround(last_, map_, RoughUp(first_->end, *imu)));
    }
    motion_.Start(first_->end);
    wheels_.Restart();
    tracked_.review = {};
    tracked_.T_map_trusted = T_map_sensor;
    standstill_ = {};
    tracked_.start_ns = accepted_ns_ = end_ns;
    rejections_ = 0;
    return {.stamp_ns = end_ns, .up = motion_.Up(), .state = TrackingState::kInitializing};
  }

  // Registers a sweep against the map, and adds it if it is believed.
  SensorEstimate Follow(const Sweep& sweep) {
    Stopwatch stopwatch;
    const SweepSpan span = SpanOf(sweep);
    SweepPoints points = Prepare(sweep);
    std::vector<float> withheld = self_filter_.Withhold(points.dense.cloud);
    const double prepare_s = stopwatch.Lap();

    if (first_) motion_.Start(std::exchange(first_, {})->FindMotion(points, span, map_));
    const MotionState before = motion_.state();
    wheels_.Offer(span, motion_);
    const std::optional<Registration> relocalized = Relocalize(points, span);
    const Registration registration = relocalized ? *relocalized : Register(sweep, points);
    const double register_s = stopwatch.Lap();

    SensorEstimate estimate = Report(before, motion_, registration, points, map_);
    estimate.relocalized = relocalized.has_value();
    if (estimate.up && ToSeconds(span.end_ns - tracked_.start_ns) < kLevellingS) {
      estimate.state = TrackingState::kInitializing;
    }
    if (wheels_.heard()) {
      wheels_.Review(before, motion_.state(), FreeDirections(registration, estimate),
                     registration.forecast);
    }
    standstill_.Update(estimate.T_map_sensor, registration.held,
                       !registration.objection && estimate.weak_directions.empty());
    if (registration.objection) {
      Reject(sweep, estimate);
    } else {
      Accept(points, std::move(withheld), registration);
    }
    RideLift(sweep, registration.alignment.loose_directions, estimate);
    estimate.times = {prepare_s, register_s, stopwatch.Lap()};
    return estimate;
  }

  std::vector<Centroid> Sample(const Sweep& sweep, int density) {
    std::vector<Centroid> centroids =
        scale_.Sample(sweep.points, sweep.begin_s, sweep.end_s, density, sweep.measured_points);
    beams_.Correct(centroids);
    return centroids;
  }

  SweepPoints Prepare(const Sweep& sweep) {
    const std::vector<Centroid> centroids = Sample(sweep, 1);
    map_.Rescale(scale_.cell_size_m());
    SweepPoints points{.sparse = {Slice(centroids, sweep.begin_s, sweep.end_s,
                                        centroids.size() / kSearchPoints + 1)},
                       .dense = {Slice(centroids, sweep.begin_s, sweep.end_s)},
                       .edges = edges_,
                       .range_m = scale_.range_m(),
                       .noise_m = tracked_.review.noise_m(),
                       .speed_mps = motion_.state().velocity.head<3>().norm()};
    self_filter_.Observe(points.dense.cloud, points.range_m);
    self_filter_.Withhold(points.sparse.cloud);
    if (options_.use_intensity) {
      edges_.Find(sweep.points, sweep.begin_s, sweep.end_s, motion_.state().T_map_sensor.linear(),
                  static_cast<float>(kEdgeLeafCells * map_.cell_size_m(0)), &self_filter_);
    }
    return points;
  }

  // Finds the sweep's path, and moves the motion estimate to its end.
  Registration Register(const Sweep& sweep, SweepPoints& points) {
    const SweepSpan span = SpanOf(sweep);
    const std::optional<Pose> standing = standstill_.pose();
    const bool bridging = context_.outage && rejections_ < kRejectionsToSearch;
    Registration result =
        standing   ? RegisterAt(motion_.Predict(span), points, tracked_, /*strict=*/false)
        : bridging ? RegisterInOutage(points, span, tracked_)
                   : RegisterSweep(points, span, tracked_, /*strict=*/rejections_ > 0);
    if (standing && (result.objection ||
                     standstill_.Contradicts(result.alignment.poses.back(), points.range_m))) {
      motion_.Hold(*standing, span.end_ns);
      result = PlaceAt(*standing, points, tracked_);
      result.held = true;
      return result;
    }
    const MotionState before = motion_.state();
    motion_.Update(result.forecast, result.objection ? nullptr : &result.alignment.evidence,
                   map_.cell_size_m(0));
    // The parts of a merged sweep have no one instant at which they could all hold.
    if (!sweep.timed() || context_.merged) return result;

    const Vector6d twist = LogSe3(before.T_map_sensor.inverse() * motion_.state().T_map_sensor) /
                           std::max(ToSeconds(span.end_ns - before.stamp_ns), 1e-3);
    const std::optional<Pose> rigid = distortion_.Review(points, result, twist, map_);
    if (!rigid) return result;
    // From now on poses hold at the scans' stamps.
    motion_.Start({sweep.stamp_ns, *rigid, Turned(rigid->linear()) * twist});
    return PlaceAt(*rigid, points, tracked_);
  }

  // Looks for the sweep in the map from before a loss, and goes back to that map if it is found.
  // The map made since then lies in the wrong place, and is dropped.
  std::optional<Registration> Relocalize(SweepPoints& points, const SweepSpan& span) {
    if (!relocalizer_) return std::nullopt;
    std::optional<Registration> found =
        relocalizer_->Search(points, span, motion_.state().T_map_sensor);
    if (found) {
      tracked_ = std::move(relocalizer_->tracked());
      edges_.Clear();
      beams_.DropKeyframe();
      standstill_ = {};
      lift_ = {};
      relocalizer_.reset();
    } else if (relocalizer_->Expired(span.end_ns)) {
      relocalizer_->tracked().map.RetireAll();
      relocalizer_.reset();
    }
    return found;
  }

  void Accept(SweepPoints& points, std::vector<float> withheld, const Registration& registration) {
    const MotionState& state = motion_.state();
    MatchedCloud& dense = points.dense;
    rejections_ = 0;
    accepted_ns_ = state.stamp_ns;
    tracked_.T_map_trusted = state.T_map_sensor;
    if (!registration.held) {
      tracked_.review.Learn(registration.alignment, dense, map_.cell_size_m(0));
    }
    if (context_.estimate_elevation) {
      beams_.Learn(dense, registration.alignment.poses, points.range_m, map_.cell_size_m(0));
    }
    self_filter_.Learn(dense, std::move(withheld), state.T_map_sensor,
                       registration.alignment.loose_directions, map_,
                       static_cast<float>(points.noise_m));
    map_.Insert(dense.cloud, dense.placed, ToSeconds(state.stamp_ns - tracked_.start_ns),
                static_cast<float>(points.noise_m));
    if (options_.remove_moving) map_.Carve(SightLines(dense.placed, dense.matches));
    edges_.Insert(registration.alignment.loose_directions);
    last_ = std::move(dense);
  }

  // The map stays as it is, unless so many sweeps have failed that a new one is the better hope.
  void Reject(const Sweep& sweep, SensorEstimate& estimate) {
    rejections_ = std::min(rejections_ + 1, kRejectionsToLose);
    const double rejected_s = ToSeconds(estimate.stamp_ns - accepted_ns_);
    if (rejections_ < kRejectionsToLose || rejected_s < kRejectedToLoseS) return;
    estimate.state = TrackingState::kLost;
    if (!relocalizer_) {
      relocalizer_.emplace(TrackedMap{std::exchange(map_, MakeTrackedMap().map), motion_,
                                      tracked_.review, tracked_.T_map_trusted, tracked_.start_ns},
                           estimate.stamp_ns);
    }
    Begin(sweep, estimate.T_map_sensor);
  }

  // Adds the height that a lift has gained. Another floor gets a new map, as floors look alike.
  void RideLift(const Sweep& sweep, std::span<const Eigen::Vector3f> loose_directions,
                SensorEstimate& estimate) {
    const bool leaves = lift_.Update(motion_.state(), motion_.usable_imu(), motion_.Up(),
                                     scale_.range_m(), loose_directions);
    motion_.SetMapAccelerating(lift_.riding());
    if (lift_.riding() || leaves) ReportRide(lift_, estimate);
    if (leaves) Begin(sweep, estimate.T_map_sensor);
  }

  const AdaptiveOptions options_;
  const MethodContext& context_;
  SceneScale scale_;
  TrackedMap tracked_;
  PlanePyramid& map_ = tracked_.map;
  MotionEstimator& motion_ = tracked_.motion;
  WheelAid wheels_;
  EdgeMatcher edges_;
  SelfFilter self_filter_;
  BeamCalibration beams_;
  DistortionCheck distortion_;
  Standstill standstill_;
  LiftRide lift_;
  std::optional<FirstSweep> first_;         // Until the second sweep.
  std::optional<Relocalizer> relocalizer_;  // For a while after a loss.
  int64_t accepted_ns_ = 0;                 // The end of the last sweep that was believed.
  int rejections_ = 0;                      // In a row.
  MatchedCloud last_;                       // The last sweep that was mapped.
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
