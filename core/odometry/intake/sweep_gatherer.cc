#include "core/odometry/intake/sweep_gatherer.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/odometry/intake/sample.h"

namespace wayfix {
namespace {

constexpr int kSectors = 64;
constexpr int kVotesToSplit = 3;
// Sensors spin at 5 to 20 Hz. One that does not spin is taken to sweep at 10 Hz.
constexpr double kLongestSweepS = 0.21;
constexpr double kBriefestSweepS = 0.03;
constexpr double kUsualSweepS = 0.1;
constexpr size_t kSparsePoints = 8000;
// Bounds the memory, whatever the stamps say.
constexpr size_t kMostPoints = size_t{1} << 21;

// The shortest arc of sectors that holds the points.
uint64_t ArcOf(const Cloud& cloud) {
  uint64_t sectors = 0;
  for (const Eigen::Vector3f& point : SamplePoints(cloud, 128)) {
    const float turns = std::atan2(point.y(), point.x()) / (2 * std::numbers::pi_v<float>)+1;
    sectors |= uint64_t{1} << (static_cast<int>(turns * kSectors) % kSectors);
  }
  if (sectors == 0) return 0;
  std::pair<int, int> widest_gap = {0, 0};  // Its width and its first sector.
  for (int first = 0; first < kSectors; ++first) {
    widest_gap = std::max(widest_gap, {std::countr_zero(std::rotr(sectors, first)), first});
  }
  return ~std::rotl((uint64_t{1} << widest_gap.first) - 1, widest_gap.second);
}

// Whether over half of the arc `part` lies in `other`.
bool MostlyWithin(uint64_t part, uint64_t other) {
  return 2 * std::popcount(part & other) > std::popcount(part);
}

}  // namespace

void SweepGatherer::Watch(const Sweep& scan) {
  const uint64_t sectors = ArcOf(scan.points);
  const uint64_t before = std::exchange(last_sectors_, sectors);
  const std::optional<int64_t> last_ns = std::exchange(last_stamp_ns_, scan.stamp_ns);
  scans_ += sectors != 0 ? 1 : 0;
  if (!last_ns || sectors == 0 || before == 0) return;
  const double step_s = ToSeconds(scan.stamp_ns - *last_ns);
  const bool turns_away =
      3 * std::popcount(sectors & before) < std::min(std::popcount(sectors), std::popcount(before));
  // A narrow sensor that does not spin fills its view over time, and is sparse if cut short.
  const bool sparse = scan.points.size() < kSparsePoints && 2 * std::popcount(sectors) < kSectors;
  const bool brief = scan.timed() && std::max<double>(step_s, scan.end_s - scan.begin_s) <
                                         (sparse ? 0.6 * kUsualSweepS : kBriefestSweepS);
  votes_ = brief || (turns_away && step_s < 0.6 * kLongestSweepS) ? votes_ + 1 : 0;
  if (votes_ >= (early() ? 1 : kVotesToSplit)) step_s_ = step_s;
}

std::optional<Scan> SweepGatherer::Add(const Sweep& part) {
  // A part may have been lost between the two that gave the step.
  const double step_s = ToSeconds(part.stamp_ns - std::exchange(*last_stamp_ns_, part.stamp_ns));
  if (sweep_s_ == 0 && step_s > 0 && step_s < 0.6 * step_s_) step_s_ = step_s;
  // What was gathered before a pause is of no use with what comes after it.
  if (!sweep_stamp_ns_ || ToSeconds(part.stamp_ns - *sweep_stamp_ns_) > 1.5 * kLongestSweepS) {
    sweep_stamp_ns_ = part.stamp_ns;
    gathered_ = {};
    first_sectors_ = seen_sectors_ = 0;
  }
  const double after_s = ToSeconds(part.stamp_ns - *sweep_stamp_ns_);
  const double part_s = std::max<double>(step_s_, part.end_s - part.begin_s);
  Append(part, after_s);
  if (sweep_s_ == 0) LearnSweepTime(ArcOf(part.points), after_s, part_s);
  const bool complete = sweep_s_ > 0 && after_s + 1.5 * part_s > sweep_s_;
  if (!complete && gathered_.size() < kMostPoints) return std::nullopt;
  Scan sweep{*std::exchange(sweep_stamp_ns_, std::nullopt), std::exchange(gathered_, {})};
  // If all points come from one part without times, the sweep holds at that part's stamp.
  std::vector<float>& offsets = sweep.points.offset_s;
  if (!offsets.empty() && std::abs(offsets[0]) < 1 &&
      std::ranges::all_of(offsets, [&](float offset_s) { return offset_s == offsets[0]; })) {
    sweep.stamp_ns += ToNanoseconds(offsets[0]);
    offsets.clear();
  }
  return sweep;
}

void SweepGatherer::Append(const Sweep& part, double after_s) {
  const Cloud& more = part.points;
  if (more.empty()) return;
  const bool lit = !more.intensity.empty() && gathered_.intensity.size() == gathered_.size();
  for (const auto field : {&Cloud::x, &Cloud::y, &Cloud::z, &Cloud::intensity}) {
    (gathered_.*field).insert((gathered_.*field).end(), (more.*field).begin(), (more.*field).end());
  }
  if (!lit) gathered_.intensity.clear();
  const size_t first = gathered_.offset_s.size();
  gathered_.offset_s.resize(gathered_.size(), static_cast<float>(after_s));
  if (!part.timed()) return;
  for (size_t i = 0; i < more.size(); ++i) gathered_.offset_s[first + i] += more.offset_s[i];
}

void SweepGatherer::LearnSweepTime(uint64_t sectors, double after_s, double part_s) {
  if (first_sectors_ == 0) first_sectors_ = last_sectors_ = sectors;
  const bool had_left = !MostlyWithin(std::exchange(last_sectors_, sectors), first_sectors_);
  seen_sectors_ |= sectors;
  // A sensor that does not spin shows its whole field of view in each part.
  const bool spins = !MostlyWithin(seen_sectors_, first_sectors_) ||
                     std::popcount(seen_sectors_) > std::popcount(first_sectors_) + kSectors / 4;
  const double end_s = after_s + part_s;
  if (spins && had_left && MostlyWithin(sectors, first_sectors_)) {
    sweep_s_ = after_s;  // It has come round, with a sector that is blind.
  } else if (spins ? std::popcount(seen_sectors_) >= kSectors - 1 || end_s > kLongestSweepS
                   : end_s + part_s / 2 > kUsualSweepS && after_s > 0) {
    sweep_s_ = end_s;
  }
}

Warning SweepGatherer::warning() const {
  return {WarningCode::kSplitSweeps,
          absl::StrFormat("each scan holds only %.3g ms of a sweep, so the parts are matched "
                          "together, and the poses between whole sweeps are predicted",
                          1e3 * step_s_)};
}

void SweepGatherer::Transfer(Archive& archive) {
  archive(last_stamp_ns_, last_sectors_, scans_, votes_, step_s_, sweep_s_, sweep_stamp_ns_,
          gathered_, first_sectors_, seen_sectors_);
  archive.Require(IsValidStamp(last_stamp_ns_.value_or(0)) &&
                      IsValidStamp(sweep_stamp_ns_.value_or(0)) && votes_ <= kVotesToSplit &&
                      gathered_.offset_s.size() == gathered_.size() && (last_stamp_ns_ || !split()),
                  "parts of a sweep");
}

}  // namespace wayfix
