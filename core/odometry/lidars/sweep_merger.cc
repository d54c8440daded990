#include "core/odometry/lidars/sweep_merger.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/archive.h"
#include "core/base/time.h"
#include "core/odometry/clocks/sensor_clock.h"

namespace wayfix {
namespace {

constexpr int64_t kShortestPeriodNs = 10'000'000;
constexpr int64_t kUsualPeriodNs = 100'000'000;
constexpr int64_t kLongestPeriodNs = 500'000'000;
// Phase takes up to one period, and a difference in latency may take another.
constexpr double kPatiencePeriods = 2.5;
constexpr double kLeastPatienceS = 0.2;
// A LiDAR on another clock takes over when the others have sent nothing for this long.
constexpr double kTakeOverS = 1;
constexpr uint32_t kStraysToReport = 3;
// These bound the memory and the work, whatever the stamps say.
constexpr size_t kMostParts = 512;
constexpr size_t kMostPoints = size_t{1} << 22;
constexpr int64_t kMostSweeps = 8;
// Covers the rounding of point times, so that a scan's last point lies within its span.
constexpr double kSlackS = 2e-7;

double PatienceS(int64_t period_ns) {
  return std::max(kPatiencePeriods * ToSeconds(period_ns), kLeastPatienceS);
}

}  // namespace

SweepMerger::Output SweepMerger::Add(Part part, std::optional<int64_t> period_ns) {
  Stream& stream = streams_[part.scan.lidar];
  stream.period_ns =
      std::clamp(period_ns.value_or(stream.period_ns), kShortestPeriodNs, kLongestPeriodNs);
  Output output;
  if (!now_ns_) StartAt(part);
  if (!IsInTime(part)) {
    stream.strays = std::min(stream.strays + 1, kStraysToReport);
    if (!stream.unopposed_ns) stream.unopposed_ns = part.end_ns;
    stream.stray = std::move(part);
    if (!MustFollow(stream)) return output;
    part = *std::exchange(stream.stray, std::nullopt);
    output.went_back = part.end_ns < now_ns_;
    StartAt(part);
  }
  Accept(std::move(part));

  size_t points = 0;
  for (const Part& each : parts_) points += each.scan.points.size();
  if (parts_.size() >= kMostParts || points >= kMostPoints) {
    output.sweeps = CutUpTo(*now_ns_);
  } else if (IsRoundComplete()) {
    output.sweeps = CutUpTo(Covered());
  }
  return output;
}

bool SweepMerger::IsRecent(const Stream& stream, std::optional<int64_t> stamp_ns) const {
  return ToSeconds(*now_ns_ - stamp_ns.value_or(*start_ns_)) <= PatienceS(stream.period_ns);
}

bool SweepMerger::IsInTime(const Part& part) const {
  const Stream& stream = streams_[part.scan.lidar];
  return IsRecent(stream, part.end_ns) &&
         ToSeconds(part.begin_ns - *now_ns_) <= PatienceS(stream.period_ns);
}

// How long a sweep should last: as long as the slowest LiDAR takes. Scans that have point times and
// come faster than sensors usually spin may be parts of a turn.
int64_t SweepMerger::SweepPeriod() const {
  int64_t period_ns = kShortestPeriodNs;
  for (const Part& part : parts_) {
    period_ns = std::max({period_ns, streams_[part.scan.lidar].period_ns,
                          part.end_ns > part.begin_ns ? kUsualPeriodNs : 0});
  }
  return period_ns;
}

bool SweepMerger::IsRoundComplete() const {
  return std::ranges::all_of(streams_, [&](const Stream& s) { return s.fresh || !IsAwaited(s); }) &&
         (!cut_ns_ || Covered() - *cut_ns_ > SweepPeriod() * 4 / 5);
}

// After a pause, or when the clock was set, the stamps of all LiDARs jump.
bool SweepMerger::MustFollow(const Stream& stream) const {
  return std::ranges::all_of(streams_, [&](const Stream& s) { return s.stray || !IsAwaited(s); }) ||
         std::abs(ToSeconds(stream.stray->end_ns - *stream.unopposed_ns)) > kTakeOverS;
}

void SweepMerger::StartAt(const Part& part) {
  const int64_t jump_ns = Shifted(part.end_ns, -now_ns_.value_or(part.end_ns));
  parts_.clear();
  cut_ns_.reset();
  start_ns_ = now_ns_ = part.end_ns;
  for (Stream& stream : streams_) {
    // Who was silent stays so, and who was not is waited for.
    for (std::optional<int64_t>* stamp_ns : {&stream.end_ns, &stream.points_ns}) {
      if (*stamp_ns) *stamp_ns = Shifted(**stamp_ns, jump_ns);
    }
    stream.fresh = false;
  }
  for (Stream& stream : streams_) {
    if (!stream.stray || !IsInTime(*stream.stray)) continue;
    start_ns_ = std::min(*start_ns_, stream.stray->end_ns);
    Accept(*std::exchange(stream.stray, std::nullopt));
  }
}

void SweepMerger::Accept(Part part) {
  for (Stream& stream : streams_) stream.unopposed_ns.reset();
  Stream& stream = streams_[part.scan.lidar];
  stream.stray.reset();
  stream.strays = 0;
  stream.fresh = true;
  stream.end_ns = part.end_ns;
  if (!part.scan.points.empty()) stream.points_ns = part.end_ns;
  now_ns_ = std::max(*now_ns_, part.end_ns);
  parts_.push_back(std::move(part));
}

int64_t SweepMerger::Covered() const {
  int64_t covered_ns = *now_ns_;
  for (const Stream& stream : streams_) {
    if (IsAwaited(stream)) covered_ns = std::min(covered_ns, stream.end_ns.value_or(*start_ns_));
  }
  return std::max(covered_ns, cut_ns_.value_or(*start_ns_));
}

std::vector<Scan> SweepMerger::CutUpTo(int64_t end_ns) {
  std::vector<Scan> sweeps;
  if (end_ns > cut_ns_) {
    // Like later sweeps, the first begins where a LiDAR's previous scan would have ended.
    int64_t begin_ns = end_ns - 1;
    for (const Part& part : parts_) {
      begin_ns = std::min({begin_ns, part.begin_ns - ToNanoseconds(2 * kSlackS),
                           part.end_ns - streams_[part.scan.lidar].period_ns});
    }
    begin_ns = std::max(begin_ns, cut_ns_.value_or(begin_ns));
    const int64_t period_ns = SweepPeriod();
    // A method describes the motion over one period well, and not over three.
    const int64_t span_ns = end_ns - begin_ns;
    const int64_t count =
        std::clamp<int64_t>((span_ns + period_ns / 8) / period_ns, 1, kMostSweeps);
    for (int64_t i = 1; i <= count; ++i) {
      Scan sweep = Gather(begin_ns + span_ns * (i - 1) / count, begin_ns + span_ns * i / count);
      if (!sweep.points.empty() || (i == count && sweeps.empty()))
        sweeps.push_back(std::move(sweep));
    }
    cut_ns_ = end_ns;
  }
  std::erase_if(parts_, [&](const Part& part) { return part.end_ns <= end_ns; });
  for (Stream& stream : streams_) stream.fresh = false;
  return sweeps;
}

// The points after `from_ns` and up to `to_ns`.
Scan SweepMerger::Gather(int64_t from_ns, int64_t to_ns) const {
  Scan sweep{from_ns + 1};
  Cloud& all = sweep.points;
  bool lit = true;
  for (const Part& part : parts_) {
    const Cloud& points = part.scan.points;
    const double after_s = ToSeconds(part.scan.stamp_ns - sweep.stamp_ns);
    const double from_s = ToSeconds(from_ns - part.scan.stamp_ns) + kSlackS;
    const double to_s = ToSeconds(to_ns - part.scan.stamp_ns) + kSlackS;
    for (size_t i = 0; i < points.size(); ++i) {
      if (points.offset_s[i] <= from_s || points.offset_s[i] > to_s) continue;
      all.Add(points.point(i));
      all.offset_s.push_back(static_cast<float>(after_s + points.offset_s[i]));
      lit = lit && !points.intensity.empty();
      if (lit) all.intensity.push_back(points.intensity[i]);
    }
  }
  if (!lit) all.intensity.clear();
  // Clouds of one instant, or nearly, have no use for times.
  constexpr float kInstantS = 1e-3F;
  if (all.empty()) return sweep;
  if (const auto [first_s, last_s] = std::ranges::minmax(all.offset_s);
      last_s - first_s < kInstantS) {
    sweep.stamp_ns = std::clamp(sweep.stamp_ns + ToNanoseconds(last_s), sweep.stamp_ns, to_ns);
    all.offset_s.clear();
  }
  return sweep;
}

SweepMerger::Status SweepMerger::status(size_t lidar) const {
  const Stream& stream = streams_[lidar];
  Status status{.silent_s = ToSeconds(*now_ns_ - stream.points_ns.value_or(*start_ns_)),
                .heard = stream.points_ns.has_value(),
                .silent = !IsRecent(stream, stream.points_ns)};
  if (stream.stray && stream.strays == kStraysToReport) {
    status.skew_s = ToSeconds(stream.stray->end_ns - *now_ns_);
  }
  return status;
}

bool SweepMerger::HasOutage() const {
  constexpr double kLongestOutageS = 30;
  return std::ranges::any_of(streams_, [&](const Stream& stream) {
    return stream.points_ns && !IsRecent(stream, stream.points_ns) &&
           ToSeconds(*now_ns_ - *stream.points_ns) < kLongestOutageS;
  });
}

void SweepMerger::Part::Transfer(Archive& archive) {
  archive(scan.stamp_ns, scan.points, scan.lidar, begin_ns, end_ns);
  archive.Require(IsValidStamp(scan.stamp_ns) && IsValidStamp(begin_ns) && IsValidStamp(end_ns) &&
                      scan.points.offset_s.size() == scan.points.size(),
                  "part of a sweep");
}

void SweepMerger::Stream::Transfer(Archive& archive) {
  archive(period_ns, end_ns, points_ns, fresh, stray, strays, unopposed_ns);
  archive.Require(period_ns >= kShortestPeriodNs && period_ns <= kLongestPeriodNs &&
                      IsValidStamp(end_ns.value_or(0)) && IsValidStamp(points_ns.value_or(0)) &&
                      IsValidStamp(unopposed_ns.value_or(0)),
                  "a LiDAR's stream");
}

void SweepMerger::Transfer(Archive& archive) {
  for (size_t lidar = 0; lidar < streams_.size(); ++lidar) {
    archive(streams_[lidar]);
    archive.Require(!streams_[lidar].stray || streams_[lidar].stray->scan.lidar == lidar,
                    "a LiDAR's stream");
  }
  archive(parts_, start_ns_, now_ns_, cut_ns_);
  for (const Part& part : parts_)
    archive.Require(part.scan.lidar < streams_.size(), "part of a sweep");
  archive.Require(start_ns_.has_value() == now_ns_.has_value() &&
                      IsValidStamp(start_ns_.value_or(0)) && IsValidStamp(now_ns_.value_or(0)) &&
                      IsValidStamp(cut_ns_.value_or(0)),
                  "stamp");
}

}  // namespace wayfix
