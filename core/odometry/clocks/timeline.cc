#include "core/odometry/clocks/timeline.h"

#include <algorithm>
#include <cstdlib>
#include <string>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr size_t kMostWaitingSamples = 16'384;  // As many as a method keeps.
constexpr uint32_t kScansToFollow = 5;          // For the LiDAR's clock to step after the IMU's.
constexpr int64_t kFollowNs = 2'000'000'000;    // For the IMU's to step after the LiDAR's.
constexpr int64_t kJumpPeriods = 4;
// Until the LiDAR's period is known, only this much is a jump. Drivers often pause as they start.
constexpr int64_t kFirstJumpNs = 30'000'000'000;

bool IsNear(int64_t a_ns, int64_t b_ns) { return std::abs(Shifted(a_ns, -b_ns)) <= kJumpNs; }

Warning StepWarning(const char* clocks, int64_t step_ns, const char* outcome) {
  return {WarningCode::kClockStep,
          absl::StrFormat("%s stepped %s by %.3f s; %s", clocks, step_ns < 0 ? "back" : "forward",
                          std::abs(ToSeconds(step_ns)), outcome)};
}

}  // namespace

Timeline::Timeline(std::optional<int64_t> scan_ns, std::optional<int64_t> imu_ns)
    : lidar_(SensorClock::Sensor::kLidar, scan_ns),
      imu_(SensorClock::Sensor::kImu, imu_ns),
      released_ns_(imu_ns) {}

absl::Status Timeline::Add(const ImuSample& sample) {
  const Stamped message = Stamped::Of(sample);
  const int64_t offset_ns = imu_.offset_ns();
  const SensorClock::Verdict verdict = imu_.Review(message, {.offset_ns = lidar_.offset_ns()});
  const int64_t interval_ns = imu_.Interval(sample.stamp_ns);
  if (verdict == SensorClock::Verdict::kRefuse) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "an IMU stamp repeats or goes back, by %.6f s", std::abs(ToSeconds(interval_ns))));
  }
  const int64_t steady_ns = imu_.Steady(sample.stamp_ns);
  while (!waiting_.empty() && waiting_.back().stamp_ns > steady_ns) waiting_.pop_back();
  if (verdict == SensorClock::Verdict::kAfterStray) imu_jumped_ = false;
  if (imu_.offset_ns() != offset_ns) NoteImuStep(offset_ns);

  if (interval_ns > kJumpNs) {
    imu_jumped_ = true;
  } else if (interval_ns > 0) {
    imu_elapsed_ns_ = Shifted(imu_elapsed_ns_, interval_ns);
  }
  imu_.Accept(message);
  if (waiting_.size() >= kMostWaitingSamples) waiting_.pop_front();
  waiting_.push_back({steady_ns, sample.gyro, sample.accel});
  return absl::OkStatus();
}

std::optional<ImuSample> Timeline::NextSample() {
  while (!waiting_.empty() && !IsAhead(waiting_.front())) {
    const ImuSample sample = waiting_.front();
    waiting_.pop_front();
    if (sample.stamp_ns < released_ns_) continue;
    released_ns_ = sample.stamp_ns;
    return sample;
  }
  return std::nullopt;
}

// A method cannot give a sample back, so one from the future would shut out all that follow it.
bool Timeline::IsAhead(const ImuSample& sample) const {
  if (!scan_ns()) return true;
  return sample.stamp_ns > std::max(*scan_ns(), released_ns_.value_or(*scan_ns())) + kJumpNs;
}

SensorClock::Witness Timeline::ImuWitness() const {
  return {imu_.offset_ns(), scans_to_report_ > 0, imu_elapsed_ns_};
}

absl::Status Timeline::Admit(const Stamped& scan) {
  if (lidar_.Review(scan, ImuWitness()) != SensorClock::Verdict::kRefuse) return absl::OkStatus();
  const int64_t interval_ns = lidar_.Interval(scan.stamp_ns);
  if (interval_ns >= 0) {
    return absl::InvalidArgumentError(
        absl::StrFormat("the scan's stamp repeats that of %s scan",
                        interval_ns == 0 ? "the previous" : "an earlier"));
  }
  return absl::InvalidArgumentError(
      absl::StrFormat("the scan's stamp goes back by %.6f s", ToSeconds(-interval_ns)));
}

std::optional<StampJump> Timeline::FindJump(const Stamped& scan) const {
  const int64_t claimed_ns = lidar_.Interval(scan.stamp_ns);
  if (claimed_ns <= kJumpNs) return std::nullopt;
  const std::optional<int64_t> period_ns = lidar_.period_ns();
  const int64_t expected_ns = lidar_.ExpectedInterval(ImuWitness());
  if (claimed_ns - expected_ns <= kJumpNs ||
      claimed_ns <= (period_ns ? kJumpPeriods * *period_ns : kFirstJumpNs)) {
    return std::nullopt;
  }
  const int64_t imu_offset_ns = ImuOffsetWithoutJump().value_or(imu_.offset_ns());
  const int64_t shared_ns = Shifted(Shifted(scan.stamp_ns, imu_offset_ns), -*scan_ns());
  if (shared_ns > 0 && IsNear(shared_ns, expected_ns)) {
    return StampJump{claimed_ns, shared_ns, /*shared=*/true};
  }
  const bool witnessed = !imu_jumped_ && imu_elapsed_ns_ > expected_ns / 2 &&
                         IsNear(imu_.last_ns().value_or(0), Shifted(*scan_ns(), expected_ns));
  return StampJump{claimed_ns, expected_ns, /*shared=*/false, witnessed};
}

int64_t Timeline::Place(const Stamped& scan, const std::optional<StampJump>& bridged) {
  if (!bridged) {
    // If the IMU's stamps jumped just before these, it was at the same gap.
    if (const std::optional<StampJump> gap = FindJump(scan); gap && gap->shared) {
      scans_to_report_ = 0;
    }
    lidar_.Accept(scan);
  } else if (const int64_t steady_ns = Shifted(*scan_ns(), bridged->bridged_ns); bridged->shared) {
    lidar_.set_offset_ns(Shifted(steady_ns, -scan.stamp_ns));
    lidar_.Accept(scan);
  } else {
    lidar_.Bridge(scan, steady_ns);
    warnings_.push_back(
        {WarningCode::kScanGap,
         absl::StrFormat("the stamp jumps ahead by %.3f s, but there was no such gap; the pose "
                         "keeps the old time until the next stamp confirms the new one",
                         ToSeconds(bridged->claimed_ns - bridged->bridged_ns))});
  }
  AlignImu();
  ReportSteps();
  imu_elapsed_ns_ = 0;
  imu_jumped_ = false;
  return lidar_.last_ns().value_or(0);
}

// The offset at which the waiting samples follow on from the released ones, if those kept up with
// the scans. One sample alone may be stray.
std::optional<int64_t> Timeline::ImuOffsetWithoutJump() const {
  if (waiting_.size() < 2 || !released_ns_ || !scan_ns() || !IsAhead(waiting_.front()) ||
      !IsNear(*released_ns_, *scan_ns())) {
    return std::nullopt;
  }
  const int64_t due_ns = Shifted(*released_ns_, imu_.period_ns().value_or(0));
  const int64_t offset_ns = Shifted(imu_.offset_ns(), Shifted(due_ns, -waiting_.front().stamp_ns));
  return imu_.SharedIfClose(offset_ns, lidar_.offset_ns());
}

// Decides about the IMU's clock, now that a scan has told the time.
void Timeline::AlignImu() {
  if (!imu_.last_ns() || !scan_ns()) return;
  const int64_t now_ns = *scan_ns(), newest_ns = *imu_.last_ns();
  const int64_t offset_ns = imu_.offset_ns();
  const int64_t apart_ns = Shifted(lidar_.offset_ns(), -offset_ns);
  if (!IsNear(apart_ns, 0) && !IsNear(newest_ns, now_ns) &&
      IsNear(Shifted(newest_ns, apart_ns), now_ns)) {
    // The two sensors' own stamps agree, whichever of them has stepped.
    SetImuOffset(lidar_.offset_ns());
    if (imu_jumped_ && lidar_.offset_ns() != reported_offset_ns_) NoteImuStep(offset_ns);
  } else if (const std::optional<int64_t> stepped_ns = ImuOffsetWithoutJump()) {
    SetImuOffset(*stepped_ns);
    NoteImuStep(offset_ns);
  } else if (waiting_.size() > 1 && IsAhead(waiting_.front())) {
    imu_ahead_s_ = ToSeconds(newest_ns - now_ns);
    waiting_.clear();
  }
}

void Timeline::SetImuOffset(int64_t offset_ns) {
  const int64_t by_ns = Shifted(offset_ns, -imu_.offset_ns());
  imu_.Shift(by_ns);
  for (ImuSample& sample : waiting_) sample.stamp_ns = Shifted(sample.stamp_ns, by_ns);
}

void Timeline::NoteImuStep(int64_t offset_before_ns) {
  const bool follows_lidar = imu_.offset_ns() == reported_offset_ns_ && lidar_stepped_ns_ &&
                             scan_ns() < *lidar_stepped_ns_ + kFollowNs;
  if (follows_lidar) return;
  imu_step_ns_ = Shifted(offset_before_ns, -imu_.offset_ns());
  scans_to_report_ = kScansToFollow;
}

void Timeline::ReportSteps() {
  const int64_t before_ns = std::exchange(reported_offset_ns_, lidar_.offset_ns());
  if (before_ns != lidar_.offset_ns()) {
    const bool both = scans_to_report_ > 0 && imu_.offset_ns() == lidar_.offset_ns();
    if (both) scans_to_report_ = 0;
    lidar_stepped_ns_ = scan_ns();
    warnings_.push_back(StepWarning(both ? "the LiDAR's and the IMU's clocks" : "the LiDAR's clock",
                                    Shifted(before_ns, -lidar_.offset_ns()),
                                    "poses go on in the new time"));
  } else if (scans_to_report_ > 0) {
    if (--scans_to_report_ > 0) return;
    warnings_.push_back(
        StepWarning("the IMU's clock", imu_step_ns_, "poses keep the LiDAR's time"));
  }
}

std::vector<Warning> Timeline::TakeWarnings(double sweep_end_s) {
  if (const std::optional<double> ahead_s = std::exchange(imu_ahead_s_, std::nullopt)) {
    const double skew_s = *ahead_s - sweep_end_s;
    warnings_.push_back(
        {WarningCode::kImuClockSkew,
         absl::StrFormat("IMU stamps are %.2f s ahead of the scans', so the IMU is not used; set "
                         "the IMU clock offset to about %.2f s",
                         skew_s, -skew_s)});
  }
  return std::exchange(warnings_, {});
}

void Timeline::Transfer(Archive& archive) {
  archive(lidar_, imu_, waiting_, released_ns_, imu_elapsed_ns_, imu_jumped_, reported_offset_ns_,
          lidar_stepped_ns_, imu_step_ns_, scans_to_report_);
  const int64_t stamps_ns[] = {released_ns_.value_or(0), imu_elapsed_ns_, reported_offset_ns_,
                               lidar_stepped_ns_.value_or(0), imu_step_ns_};
  archive.Require(std::ranges::all_of(stamps_ns, IsValidStamp) && imu_elapsed_ns_ >= 0 &&
                      std::ranges::all_of(waiting_, IsValidStamp, &ImuSample::stamp_ns),
                  "the timeline");
}

}  // namespace wayfix
