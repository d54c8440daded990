// Zheng and Zhu, "Effective Solid State LiDAR Odometry Using Continuous-time Filter Registration".

#include <algorithm>

#include "core/base/archive.h"
#include "core/base/stopwatch.h"
#include "core/base/time.h"
#include "core/published/ectlo/filter_registration.h"
#include "core/published/gicp/motion_model.h"
#include "core/published/published.h"
#include "core/scan/deskew.h"
#include "core/scan/thin.h"

namespace wayfix {
namespace {

constexpr float kDeskewedSpacingM = 0.2F;

struct Options {
  RangeImage::Options map;
  FilterRegistrationOptions registration;
  bool continuous_time = true;
};

class Ectlo final : public Method {
 public:
  Ectlo(const Options& options, const MethodContext& context)
      : options_(options), context_(context), map_(options.map, context.workers) {}

  SensorEstimate Process(const Sweep& sweep) override {
    Stopwatch clock;
    map_.Observe(sweep.points);
    if (!MotionModel::IsPlausible(twist_)) twist_ = motion_.twist();
    const bool had_twist = motion_.has_twist();
    const double prepare_s = clock.Lap();

    SensorEstimate estimate;
    if (!motion_.started()) {
      estimate = motion_.Start(sweep);
    } else if (IsContinuous(sweep) && !motion_.IsUnsure(sweep)) {
      estimate = motion_.Advance(sweep, AlignContinuously(sweep));
      estimate.twist = twist_;
    } else {
      estimate = motion_.Advance(sweep, AlignRigidly(sweep));
      twist_ = motion_.twist();
      trust_ = 0;
    }
    const double register_s = clock.Lap();

    // Section III-D. A sweep from before any twist was known is distorted, so it is forgotten.
    if (!had_twist && motion_.has_twist() && IsContinuous(sweep)) map_.Clear();
    deskewed_ = Compensated(sweep, twist_);
    map_.Update(estimate.T_map_sensor, deskewed_, context_.retired);
    estimate.times = {prepare_s, register_s, clock.Lap()};
    return estimate;
  }

  MapCloud Snapshot() const override { return map_.Snapshot(); }
  size_t map_cells() const override { return map_.size(); }
  size_t map_bytes() const override { return map_.bytes(); }
  Cloud DeskewedScan() const override {
    return Select(deskewed_, ThinToVoxels(deskewed_, kDeskewedSpacingM));
  }
  void Transfer(Archive& archive) override {
    archive.BeginState("ectlo", /*newest_version=*/1);
    archive(motion_, twist_, trust_, map_, deskewed_);
    archive.Require(trust_ >= 0 && trust_ <= 1, "the trust in the twist");
  }

 private:
  bool IsContinuous(const Sweep& sweep) const { return options_.continuous_time && sweep.timed(); }

  // The sweep in the sensor's frame at its middle.
  Cloud Compensated(const Sweep& sweep, const Vector6d& twist) const {
    return Deskew(sweep.points, IsContinuous(sweep) ? twist : Vector6d::Zero(), MiddleOf(sweep));
  }

  // Both poses of the sweep, held to the previous sweep's end and twist (Eq. 9 to 13).
  Alignment AlignContinuously(const Sweep& sweep) {
    const float duration_s = sweep.end_s - sweep.begin_s;
    Cloud points = sweep.points;
    for (float& time : points.offset_s) time = (time - sweep.begin_s) / duration_s;  // Eq. 8
    const double to_begin_s = ToSeconds(sweep.stamp_ns - motion_.stamp_ns()) + sweep.begin_s;
    const Pose begin = motion_.T_map_sensor() * ExpSe3(twist_ * to_begin_s);
    const SweepEnds expected{begin, begin * ExpSe3(twist_ * duration_s)};
    // A twist from rigid fits is rough, so the hold on it tightens over the next ten sweeps.
    trust_ = std::min(trust_ + 0.1, 1.0);
    FilterRegistrationOptions held = options_.registration;
    held.velocity_weight *= trust_ * trust_;
    const FilterAlignment fit = AlignSweep(points, map_, expected, held, context_.workers);
    twist_ = fit.poses.motion() / duration_s;
    return fit.rigid;
  }

  // One pose, without constraints: for sweeps without times, and when the motion is not known.
  Alignment AlignRigidly(const Sweep& sweep) const {
    Cloud points = Compensated(sweep, twist_);
    points.offset_s.assign(points.size(), 0);
    const Pose predicted = motion_.T_map_sensor() * motion_.Step(sweep);
    return motion_.AlignFrom(predicted, sweep, [&](const Pose& guess, double widening) {
      FilterRegistrationOptions free = options_.registration;
      // A slight hold keeps a sparse sweep from sliding off before the motion is known.
      free.location_weight *= motion_.IsUnsure(sweep) ? 0.05 : 0;
      free.filter.sigma_m *= widening;
      free.convergence.max_iterations *= widening;
      return AlignSweep(points, map_, {guess, guess}, free, context_.workers).rigid;
    });
  }

  const Options options_;
  const MethodContext& context_;
  MotionModel motion_;
  Vector6d twist_ = Vector6d::Zero();  // Within the last sweep.
  double trust_ = 0;                   // In that twist, from 0 to 1.
  RangeImage map_;
  Cloud deskewed_;
};

}  // namespace

std::unique_ptr<Method> MakeEctlo(OptionReader& reader, const MethodContext& context) {
  Options options;
  reader.Read("pixels_per_deg", options.map.pixels_per_deg, 0.5, 40);
  reader.Read("max_pixels", options.map.max_pixels, RangeImage::kMinPixels, 4'000'000);
  reader.Read("max_curvature", options.map.max_curvature, 0.001, 0.34);
  reader.Read("replace_margin_m", options.map.replace_margin_m, 0, 5);
  reader.Read("sigma_m", options.registration.filter.sigma_m, 0.01, 5);
  reader.Read("outlier_weight", options.registration.filter.outlier_weight, 0, 0.99);
  reader.Read("gaussian_filter", options.registration.filter.gaussian);
  reader.Read("location_weight", options.registration.location_weight, 0, 1000);
  reader.Read("velocity_weight", options.registration.velocity_weight, 0, 1000);
  reader.Read("max_iterations", options.registration.convergence.max_iterations, 1, 100);
  reader.Read("continuous_time", options.continuous_time);
  return std::make_unique<Ectlo>(options, context);
}

}  // namespace wayfix
