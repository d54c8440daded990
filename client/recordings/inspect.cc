#include "client/recordings/inspect.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "client/recordings/clouds/point_times.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/io/quantile.h"
#include "client/recordings/stream_clocks.h"
#include "core/base/time.h"
#include "core/scan/imu_burst.h"

namespace wayfix {
namespace {

// Steps longer than this many usual ones are gaps. IMU drivers often deliver in bursts.
constexpr double kScanGapSteps = 1.7;
constexpr double kImuGapSteps = 10;
constexpr size_t kFewPoints = 100;
constexpr uint64_t kStuckSamples = 100;

// Measures the rate and the gaps of a series of stamps, in constant memory.
class Pace {
 public:
  // With `in_bursts`, stamps that are equal or nearly so share the step that led to them.
  explicit Pace(bool in_bursts) : in_bursts_(in_bursts) {}

  void Add(int64_t stamp_ns) {
    span_.Add(stamp_ns);
    if (series_.count++ == 0) {
      series_.first_stamp_ns = last_ns_ = stamp_ns;
      return;
    }
    const double step_s = ToSeconds(stamp_ns - std::exchange(last_ns_, stamp_ns));
    series_.duration_s = span_.seconds();
    if (step_s < 0 || (step_s == 0 && !in_bursts_)) {
      ++series_.out_of_order;
      return;
    }
    if (!in_bursts_ || step_s >= ToSeconds(kImuBurstStepNs)) EndBurst();
    ++burst_.count;
    burst_.sum_s += step_s;
    if (step_s > longest_s_)
      std::tie(longest_s_, longest_at_s_) = std::pair(step_s, series_.duration_s - step_s);
  }

  // `what` names the series in warnings.
  Inspection::Series Finish(const std::string& what, double gap_steps, Warnings& warnings) {
    EndBurst();
    uint64_t below = 0;
    for (const auto& [key, bin] : bins_) {
      below += bin.count;
      if (series_.rate_hz) {
        series_.gaps += bin.sum_s / bin.count * *series_.rate_hz > gap_steps ? bin.count : 0;
      } else if (2 * below >= series_.count - 1 - series_.out_of_order) {
        series_.rate_hz = bin.count / bin.sum_s;
      }
    }
    if (series_.gaps > 0) {
      warnings.Add(absl::StrFormat("gaps in the %s: %d; the longest is %.3f s, at %.1f s", what,
                                   series_.gaps, longest_s_, longest_at_s_));
    }
    if (series_.out_of_order > 0) {
      warnings.Add(
          absl::StrFormat("stamps of %s that repeat or go back: %d; odometry refuses those, "
                          "and goes on in the new time if the clock has stepped",
                          what, series_.out_of_order));
    }
    return series_;
  }

 private:
  static constexpr double kBinWidth = 0.05;  // Of the step's logarithm.
  struct Bin {
    uint64_t count = 0;
    double sum_s = 0;
  };

  void EndBurst() {
    const Bin burst = std::exchange(burst_, {});
    if (burst.sum_s == 0) return;
    Bin& bin = bins_[std::lround(std::log(burst.sum_s / burst.count) / kBinWidth)];
    bin.count += burst.count;
    bin.sum_s += burst.sum_s;
  }

  bool in_bursts_;
  Inspection::Series series_;
  int64_t last_ns_ = 0;
  StreamSpan span_;
  Bin burst_;
  std::map<int64_t, Bin> bins_;
  double longest_s_ = 0;
  double longest_at_s_ = 0;
};

bool IsValid(const Cloud& cloud, size_t i) {
  return std::isfinite(cloud.x[i]) && std::isfinite(cloud.y[i]) && std::isfinite(cloud.z[i]) &&
         (cloud.x[i] != 0 || cloud.y[i] != 0 || cloud.z[i] != 0);
}

Inspection::FirstScan Describe(const Cloud& cloud) {
  std::vector<double> ranges;
  for (size_t i = 0; i < cloud.size(); ++i) {
    if (IsValid(cloud, i)) ranges.push_back(cloud.point(i).cast<double>().norm());
  }
  const TimeRange times = RangeOf(cloud.offset_s);
  Inspection::FirstScan scan{cloud.size(), ranges.size(), times.last - times.first};
  scan.has_intensity = !cloud.intensity.empty();
  if (ranges.empty()) return scan;
  scan.max_range_m = std::ranges::max(ranges);
  scan.median_range_m = Median(std::move(ranges));
  return scan;
}

class Inspector {
 public:
  void Add(const Scan& scan) {
    const Cloud& cloud = scan.points;
    if (scans_++ == 0) inspection_.first_scan = Describe(cloud);
    scan_paces_.try_emplace(scan.lidar, /*in_bursts=*/false).first->second.Add(scan.stamp_ns);
    size_t valid = 0;
    for (size_t i = 0; i < cloud.size() && valid < kFewPoints; ++i) valid += IsValid(cloud, i);
    sparse_scans_ += valid < kFewPoints;
    timeless_scans_ += !cloud.empty() && cloud.offset_s.empty();
    const TimeRange times = RangeOf(cloud.offset_s);
    if (times.strays == 0) return;
    for (size_t i = 0; i < cloud.size(); ++i) {
      stray_points_ += IsValid(cloud, i) &&
                       !(cloud.offset_s[i] >= times.first && cloud.offset_s[i] <= times.last);
    }
  }

  void Add(const ImuSample& sample) {
    imu_pace_.Add(sample.stamp_ns);
    if (!sample.gyro.allFinite() || !sample.accel.allFinite()) {
      ++broken_samples_;
      return;
    }
    accel_sum_ += sample.accel.norm();
    repeats_ =
        sample.gyro == last_sample_.gyro && sample.accel == last_sample_.accel ? repeats_ + 1 : 0;
    most_repeats_ = std::max(most_repeats_, repeats_);
    last_sample_ = sample;
  }

  void Add(const WheelSample& sample) { wheel_pace_.Add(sample.stamp_ns); }
  void Add(const GnssFix& fix) { gnss_pace_.Add(fix.stamp_ns); }

  void AddUnreadable(const absl::Status& status) {
    ++inspection_.unreadable_scans;
    damage_.Add(std::string(status.message()));
  }

  Inspection Finish(Recording& recording, const RecordingOptions& options) {
    inspection_.info = recording.info();
    FinishScans();
    inspection_.imu = imu_pace_.Finish("IMU samples", kImuGapSteps, findings_);
    inspection_.wheels = wheel_pace_.Finish("wheel samples", kImuGapSteps, findings_);
    inspection_.gnss = gnss_pace_.Finish("GNSS fixes", kImuGapSteps, findings_);
    CheckScans();
    if (inspection_.imu.count > 0) CheckImu(options);
    for (const std::vector<std::string>& more :
         {recording.TakeWarnings(), damage_.Take(), findings_.Take()}) {
      inspection_.warnings.insert(inspection_.warnings.end(), more.begin(), more.end());
    }
    return std::move(inspection_);
  }

 private:
  template <class... Args>
  void WarnIf(bool condition, const absl::FormatSpec<Args...>& format, const Args&... args) {
    if (condition) findings_.Add(absl::StrFormat(format, args...));
  }

  void FinishScans() {
    const auto finish = [&](uint32_t lidar, const std::string& what) {
      return scan_paces_.try_emplace(lidar, false)
          .first->second.Finish(what, kScanGapSteps, findings_);
    };
    std::vector<Inspection::Series>& lidars = inspection_.lidars;
    for (const RecordingInfo::Lidar& lidar : inspection_.info.lidars) {
      lidars.push_back(finish(lidars.size(), "scans of " + Quoted(lidar.name)));
    }
    inspection_.scans = lidars.empty() ? finish(0, "scans") : lidars[0];
    inspection_.scans.count = scans_;
  }

  void CheckScans() {
    const Inspection::FirstScan& first = inspection_.first_scan;
    const double period_s = 1 / inspection_.scans.rate_hz.value_or(10);
    WarnIf(timeless_scans_ > 0, "no point times in %d of %d scans, so those are not deskewed",
           timeless_scans_, scans_);
    WarnIf(stray_points_ > 0,
           "points with times over %g s from their sweep, as from a wrapped counter: %d; odometry "
           "drops those",
           kSweepReachS, stray_points_);
    WarnIf(first.time_span_s > 0 &&
               (first.time_span_s < period_s / 20 || first.time_span_s > 2.5 * period_s),
           "the first scan's point times span %.2f ms, which is not one sweep; check --time-field "
           "and --time-unit",
           first.time_span_s * 1e3);
    WarnIf(sparse_scans_ > 0, "scans with fewer than %d valid points: %d", kFewPoints,
           sparse_scans_);
  }

  void CheckImu(const RecordingOptions& options) {
    const Inspection::Series& imu = inspection_.imu;
    const Inspection::Series& scans = inspection_.scans;
    const RecordingInfo& info = inspection_.info;
    WarnIf(broken_samples_ > 0, "IMU samples that are not finite: %d", broken_samples_);
    WarnIf(most_repeats_ >= kStuckSamples, "the IMU is stuck at one value for %d samples",
           most_repeats_ + 1);
    const double accel = accel_sum_ / (imu.count - broken_samples_);
    WarnIf(accel < 0.6 * kStandardGravity || accel > 2 * kStandardGravity,
           "the accelerometer, read in %s, averages %.2f m/s2 where gravity is 9.81; %scheck "
           "--accel-unit",
           info.accel_unit, accel,
           accel < kStandardGravity ? "unless gravity has been taken out, " : "");
    WarnIf(info.accel_unit != "m/s2" || info.gyro_unit != "rad/s",
           "the IMU's units are %s and %s, not SI, and are converted; --accel-unit and --gyro-unit "
           "override them",
           info.accel_unit, info.gyro_unit);
    if (info.imu_clock_skew_ns) return;

    const double starts_late_s = ToSeconds(imu.first_stamp_ns - scans.first_stamp_ns) +
                                 ToSeconds(options.imu_clock_offset_ns);
    const double ends_late_s = starts_late_s + imu.duration_s - scans.duration_s;
    if (std::abs(starts_late_s) > 1 && std::abs(starts_late_s - ends_late_s) < 1) {
      WarnIf(true,
             "probable clock skew: the IMU's stamps both start and end about %.3f s %s the scans'; "
             "see --imu-clock-offset",
             std::abs(starts_late_s), starts_late_s > 0 ? "after" : "before");
      return;
    }
    WarnIf(starts_late_s > 1, "the IMU starts %.1f s after the scans", starts_late_s);
    WarnIf(ends_late_s < -1, "the IMU ends %.1f s before the scans", -ends_late_s);
  }

  Inspection inspection_;
  Warnings damage_, findings_;
  std::map<uint32_t, Pace> scan_paces_;  // By LiDAR.
  Pace imu_pace_{/*in_bursts=*/true}, wheel_pace_{/*in_bursts=*/true},
      gnss_pace_{/*in_bursts=*/false};
  uint64_t scans_ = 0, sparse_scans_ = 0, timeless_scans_ = 0, stray_points_ = 0;
  uint64_t broken_samples_ = 0, repeats_ = 0, most_repeats_ = 0;
  double accel_sum_ = 0;
  ImuSample last_sample_;
};

}  // namespace

Inspection Inspect(Recording& recording, const RecordingOptions& options,
                   const std::function<void(const RecordingEvent&)>& on_event) {
  Inspector inspector;
  while (true) {
    const absl::StatusOr<std::optional<RecordingEvent>> event = recording.Next();
    if (!event.ok()) {
      inspector.AddUnreadable(event.status());
      continue;
    }
    if (!*event) return inspector.Finish(recording, options);
    std::visit([&](const auto& content) { inspector.Add(content); }, **event);
    if (on_event) on_event(**event);
  }
}

absl::StatusOr<Inspection> Inspect(const std::filesystem::path& path,
                                   const RecordingOptions& options) {
  WAYFIX_ASSIGN_OR_RETURN(const auto recording, Recording::Open(path, options));
  return Inspect(*recording, options);
}

}  // namespace wayfix
