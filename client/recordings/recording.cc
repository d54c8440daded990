#include "client/recordings/recording.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <numbers>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "client/recordings/imu_units.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/source.h"
#include "client/recordings/stream_clocks.h"
#include "core/base/time.h"
#include "core/scan/imu_burst.h"

namespace wayfix {
namespace {

constexpr double kRadiansPerDegree = std::numbers::pi / 180;
constexpr size_t kMostUnitEvidence = 40'000;
// A sample further than this past a sweep's end says nothing about the sweep.
constexpr double kJustPastS = 0.25;

absl::Status CheckChoice(const char* flag, const std::string& value,
                         std::initializer_list<const char*> choices) {
  if (value.empty() || std::ranges::find(choices, value) != choices.end()) return absl::OkStatus();
  return Malformed("%s is %s; use one of %s", flag, Quoted(value), absl::StrJoin(choices, ", "));
}

absl::Status CheckOptions(const RecordingOptions& options) {
  WAYFIX_RETURN_IF_ERROR(CheckChoice("--time-unit", options.time_unit, {"s", "ms", "us", "ns"}));
  WAYFIX_RETURN_IF_ERROR(
      CheckChoice("--time-origin", options.time_origin, {"relative", "absolute"}));
  WAYFIX_RETURN_IF_ERROR(CheckChoice("--accel-unit", options.accel_unit, {"m/s2", "g"}));
  WAYFIX_RETURN_IF_ERROR(CheckChoice("--gyro-unit", options.gyro_unit, {"rad/s", "deg/s"}));
  if (!(options.scan_rate_hz >= 0.01 && options.scan_rate_hz <= 1000)) {
    return Malformed("--scan-rate is %g; it must be from 0.01 to 1000", options.scan_rate_hz);
  }
  if (!(std::abs(options.elevation_offset_deg) <= 10)) {
    return Malformed("--elevation-offset-deg is %g; it must be from -10 to 10",
                     options.elevation_offset_deg);
  }
  if (options.imu_clock_offset_ns < -kMaxStampNs || options.imu_clock_offset_ns > kMaxStampNs) {
    return Malformed("the IMU's clock offset is more than 146 years");
  }
  return absl::OkStatus();
}

void RaiseElevation(double angle_deg, Cloud& cloud) {
  const float sine = std::sin(angle_deg * kRadiansPerDegree);
  const float cosine = std::cos(angle_deg * kRadiansPerDegree);
  for (size_t i = 0; i < cloud.size(); ++i) {
    const float radius = std::sqrt(cloud.x[i] * cloud.x[i] + cloud.y[i] * cloud.y[i]);
    if (!(radius > 0)) continue;
    const float scale = cosine - sine * cloud.z[i] / radius;
    cloud.x[i] *= scale;
    cloud.y[i] *= scale;
    cloud.z[i] = cosine * cloud.z[i] + sine * radius;
  }
}

// Makes the stamps rise, so that the readings can be integrated.
void RemoveStepsBack(std::vector<ImuSample>& samples) {
  int64_t offset_ns = 0;
  for (size_t i = 1; i < samples.size(); ++i) {
    const int64_t stamp_ns =
        std::max(Shifted(samples[i].stamp_ns, offset_ns), samples[i - 1].stamp_ns);
    offset_ns = Shifted(stamp_ns, -samples[i].stamp_ns);
    samples[i].stamp_ns = stamp_ns;
  }
}

// Merges a source's two streams, and holds one scan and a few seconds of samples at most.
class MergedRecording : public Recording {
 public:
  MergedRecording(const RecordingOptions& options, PointTimeConvention convention)
      : context_(options, std::move(convention), warnings_),
        pace_offset_ns_(options.imu_clock_offset_ns) {}

  absl::Status Open(const std::filesystem::path& path) {
    WAYFIX_ASSIGN_OR_RETURN(const Layout layout, FindLayout(path));
    WAYFIX_ASSIGN_OR_RETURN(source_,
                            (layout.is_bag ? OpenBagSource : OpenFolderSource)(layout, context_));
    WAYFIX_RETURN_IF_ERROR(ReadScan());
    if (!scan_) return absl::DataLossError(path.string() + ": no scan can be read");
    PaceOtherSensors();
    while (!imu_ended_ && samples_.size() < kMostUnitEvidence &&
           (samples_.empty() ||
            ToSeconds(samples_.back().stamp_ns - samples_.front().stamp_ns) < kImuUnitEvidenceS)) {
      WAYFIX_RETURN_IF_ERROR(ReadSample());
    }
    context_.info.has_imu = !samples_.empty();
    if (!context_.info.has_imu) return absl::OkStatus();
    DetectUnits();
    DetectSkew();
    return absl::OkStatus();
  }

  const RecordingInfo& info() const override { return context_.info; }
  std::vector<std::string> TakeWarnings() override { return context_.warnings.Take(); }

  absl::StatusOr<std::optional<RecordingEvent>> Next() override {
    if (!scan_) WAYFIX_RETURN_IF_ERROR(ReadScan());
    WAYFIX_RETURN_IF_ERROR(SkipWildSamples());
    if (scan_ && !scan_ns_) PlaceScan(*scan_);
    if (!samples_.empty() && !sample_ns_) {
      sample_ns_ = Place(SensorClock::Sensor::kImu, Stamped::Of(samples_.front()));
    }
    if (sample_ns_ && (!scan_ || IsDue(*sample_ns_))) {
      ImuSample sample = samples_.front();
      samples_.pop_front();
      last_stamp_ns_ = sample.stamp_ns;
      last_sample_ns_ = std::exchange(sample_ns_, std::nullopt);
      sample.gyro *= gyro_scale_;
      sample.accel *= accel_scale_;
      return sample;
    }
    for (PacedStream& sensor : other_sensors_) {
      WAYFIX_RETURN_IF_ERROR(sensor.Fill());
      if (IsDue(sensor)) return sensor.Take();
    }
    scan_ns_.reset();
    return std::exchange(scan_, std::nullopt);
  }

 private:
  int64_t Place(SensorClock::Sensor sensor, const Stamped& message) {
    return clocks_.Place(sensor, message, *source_, pace_offset_ns_);
  }

  void PlaceScan(const Scan& scan) {
    Stamped stamped = Stamped::Of(scan);
    stamped.stamp_ns = Shifted(stamped.stamp_ns, source_->LidarClockSkew(scan.lidar));
    clocks_.SelectLidar(scan.lidar);
    scan_ns_ = Place(SensorClock::Sensor::kLidar, stamped);
    for (PacedStream& sensor : other_sensors_)
      sensor.OfferStep(clocks_.lidar_offset_ns(), *scan_ns_);
  }

  void PaceOtherSensors() {
    const std::optional<Extent> scans = source_->extent();
    for (SampleStream& stream : context_.sample_streams) {
      const bool gnss = stream.sensor == SampleStream::Sensor::kGnss;
      const int64_t declared_ns = gnss ? context_.options.gnss_clock_offset_ns : 0;
      stream.extent.first_ns = Shifted(stream.extent.first_ns, declared_ns);
      stream.extent.last_ns = Shifted(stream.extent.last_ns, declared_ns);
      const int64_t skew_ns = scans ? EvidentSkew(*scans, stream.extent) : 0;
      context_.WarnOfSkew(gnss ? "the GNSS fixes" : "the wheels", skew_ns,
                          gnss ? "see --gnss-clock-offset" : "they must be on the LiDAR's clock");
      other_sensors_.emplace_back(stream.read).set_skew_ns(Shifted(declared_ns, skew_ns));
    }
  }

  absl::Status ReadScan() {
    WAYFIX_ASSIGN_OR_RETURN(scan_, source_->NextScan());
    if (!scan_) return absl::OkStatus();
    if (const double angle = context_.options.elevation_offset_deg; angle != 0)
      RaiseElevation(angle, scan_->points);
    sweep_end_s_ =
        std::clamp(RangeOf(scan_->points.offset_s).last, -kSweepReachS, 2 * kSweepReachS);
    return absl::OkStatus();
  }

  absl::Status ReadSample() {
    imu_ended_ = true;  // For good, if this fails.
    WAYFIX_ASSIGN_OR_RETURN(const std::optional<ImuSample> sample, source_->NextImu());
    imu_ended_ = !sample;
    if (sample) samples_.push_back(*sample);
    return absl::OkStatus();
  }

  // One stamp far in the future would hold back every sample behind it.
  absl::Status SkipWildSamples() {
    while (true) {
      while (!imu_ended_ && samples_.size() < 2) WAYFIX_RETURN_IF_ERROR(ReadSample());
      if (samples_.size() < 2 || samples_[0].stamp_ns - samples_[1].stamp_ns < kEvidentSkewNs ||
          (last_stamp_ns_ && samples_[0].stamp_ns - *last_stamp_ns_ < kEvidentSkewNs)) {
        return absl::OkStatus();
      }
      context_.warnings.Add("IMU samples stamped far ahead of their neighbours are left out");
      samples_.pop_front();
    }
  }

  // Seconds by which a sample lies past the end of the waiting scan's sweep.
  double PastSweep(int64_t sample_ns) const {
    __extension__ using Wide = __int128;
    return static_cast<double>(Wide{sample_ns} + pace_offset_ns_ - scan_ns_.value_or(0)) * 1e-9 -
           sweep_end_s_ - context_.options.imu_lead_s;
  }

  bool IsDue(int64_t sample_ns) const {
    const double past_s = PastSweep(sample_ns);
    if (past_s <= 0) return true;
    // The first sample past the sweep is due too, with the rest of its burst.
    return past_s <= kJustPastS && (!last_sample_ns_ || PastSweep(*last_sample_ns_) <= 0 ||
                                    sample_ns - *last_sample_ns_ < kImuBurstStepNs);
  }

  bool IsDue(const PacedStream& sensor) const {
    const std::optional<int64_t> next_ns = sensor.next_ns();
    if (!next_ns || !scan_ns_) return next_ns.has_value();
    const int64_t end_ns = Shifted(*scan_ns_, ToNanoseconds(sweep_end_s_));
    return *next_ns <= end_ns || (ToSeconds(*next_ns - end_ns) <= kJustPastS &&
                                  sensor.last_ns().value_or(end_ns) <= end_ns);
  }

  // A unit that the user declares overrides the file's header, which overrides detection from the
  // readings.
  void DetectUnits() {
    std::vector<ImuSample> evidence;
    std::ranges::copy_if(samples_, std::back_inserter(evidence), [](const ImuSample& sample) {
      return sample.gyro.allFinite() && sample.accel.allFinite();
    });
    RemoveStepsBack(evidence);
    RecordingInfo& info = context_.info;
    if (!context_.options.accel_unit.empty()) info.accel_unit = context_.options.accel_unit;
    if (!context_.options.gyro_unit.empty()) info.gyro_unit = context_.options.gyro_unit;
    if (info.accel_unit.empty()) info.accel_unit = AccelIsInG(evidence) ? "g" : "m/s2";
    if (info.accel_unit == "g") accel_scale_ = kStandardGravity;
    for (ImuSample& sample : evidence) sample.accel *= accel_scale_;
    if (info.gyro_unit.empty()) info.gyro_unit = GyroIsInDegrees(evidence) ? "deg/s" : "rad/s";
    if (info.gyro_unit == "deg/s") gyro_scale_ = kRadiansPerDegree;
  }

  void DetectSkew() {
    const int64_t skew_ns = source_->ImuClockSkew();
    if (std::abs(ToSeconds(skew_ns) - ToSeconds(pace_offset_ns_)) < ToSeconds(kEvidentSkewNs))
      return;
    context_.info.imu_clock_skew_ns = pace_offset_ns_ = skew_ns;
    context_.warnings.Add(absl::StrFormat(
        "clock skew: IMU stamps are about %.3f s %s the scans'; the IMU cannot be fused until "
        "--imu-clock-offset gives the exact difference, near %.3f",
        std::abs(ToSeconds(skew_ns)), skew_ns > 0 ? "behind" : "ahead of", ToSeconds(skew_ns)));
  }

  Warnings warnings_;
  SourceContext context_;
  std::unique_ptr<Source> source_;
  std::optional<Scan> scan_;  // Waits for its samples.
  double sweep_end_s_ = 0;    // After its stamp.
  std::deque<ImuSample> samples_;
  std::optional<int64_t> last_stamp_ns_;  // Of the last sample given out.
  StreamClocks clocks_;
  // By those clocks: the waiting scan, the first waiting sample, and the last sample given out.
  std::optional<int64_t> scan_ns_, sample_ns_, last_sample_ns_;
  std::vector<PacedStream> other_sensors_;  // Wheels and GNSS.
  bool imu_ended_ = false;
  int64_t pace_offset_ns_;
  double gyro_scale_ = 1;
  double accel_scale_ = 1;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Recording>> Recording::Open(const std::filesystem::path& path,
                                                           const RecordingOptions& options) {
  WAYFIX_RETURN_IF_ERROR(CheckOptions(options));
  PointTimeConvention convention{options.time_field, TimeUnitNamed(options.time_unit)};
  if (!options.time_origin.empty()) convention.absolute = options.time_origin == "absolute";
  auto recording = std::make_unique<MergedRecording>(options, std::move(convention));
  if (const absl::Status status = recording->Open(path); !status.ok()) {
    // Damage may be why a bag seems to hold nothing.
    std::string message(status.message());
    for (const std::string& warning : recording->TakeWarnings()) {
      if (!absl::StartsWith(warning, status.message())) message += "\n" + warning;
    }
    return absl::Status(status.code(), message);
  }
  return recording;
}

}  // namespace wayfix
