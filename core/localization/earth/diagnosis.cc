#include "core/localization/earth/diagnosis.h"

#include <algorithm>
#include <limits>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/localization/earth/planar_fit.h"

namespace wayfix::earth {
namespace {

constexpr double kNoFit = std::numeric_limits<double>::infinity();
constexpr size_t kLeastPairs = 20;
constexpr double kLatencyStepS = 0.25;
constexpr int kLatencySteps = 160;  // To either side. TAI is 37 s ahead of UTC, and GPS time 18 s.
// How much better the paths must agree once the mistake is undone, and how well at least.
constexpr double kClearGain = 4;
constexpr double kMaxMisfitShare = 0.05;

struct TimedPoint {
  double time_s;
  std::complex<double> east_north;
};

double Misfit(const std::vector<TimedPoint>& path, const Trail& trail, double latency_s) {
  std::vector<PlanarPair> pairs;
  for (const auto& [time_s, east_north] : path) {
    if (const auto motion = trail.At(time_s - latency_s)) {
      pairs.push_back({{motion->position.x(), motion->position.y()}, east_north});
    }
  }
  if (pairs.size() < kLeastPairs) return kNoFit;
  const PlanarFit fit = FitPlanar(pairs);
  return fit.misfit_m < kMaxMisfitShare * fit.spread_m ? fit.misfit_m : kNoFit;
}

// The latency with which the path fits the trail, if it does so with one only.
std::optional<double> FindLatency(const std::vector<TimedPoint>& path, const Trail& trail) {
  std::vector<double> misfits;
  for (int step = -kLatencySteps; step <= kLatencySteps; ++step) {
    misfits.push_back(Misfit(path, trail, step * kLatencyStepS));
  }
  const auto best = std::ranges::min_element(misfits) - misfits.begin();
  if (!(kClearGain * misfits[best] < misfits[kLatencySteps])) return std::nullopt;
  for (int other = 0; other < std::ssize(misfits); ++other) {
    const bool is_far = static_cast<double>(std::abs(other - best)) * kLatencyStepS >= 2;
    if (is_far && misfits[other] < 1.5 * misfits[best]) return std::nullopt;
  }
  return static_cast<double>(best - kLatencySteps) * kLatencyStepS;
}

}  // namespace

Warning LatencyWarning(double latency_s) {
  return {WarningCode::kGnssClockSkew,
          absl::StrFormat("GNSS stamps are about %.2f s %s the LiDAR's clock: set the GNSS clock "
                          "offset to %+.2f s more than it is",
                          std::abs(latency_s), latency_s > 0 ? "ahead of" : "behind", -latency_s)};
}

void Diagnosis::Add(double time_s, const Geodetic& position) {
  if (!fixes_.empty() && time_s < fixes_.back().time_s + 0.95) return;
  fixes_.push_back({time_s, position});
  while (fixes_.front().time_s < time_s - Trail::kLengthS) fixes_.pop_front();
}

bool Diagnosis::IsFrozen() const {
  constexpr int kCount = 3;
  return fixes_.size() >= kCount &&
         std::all_of(fixes_.end() - kCount, fixes_.end(),
                     [&](const Fix& fix) { return fix.position == fixes_.back().position; });
}

std::optional<Warning> Diagnosis::FindMistake(const Trail& trail) const {
  if (fixes_.size() < kLeastPairs) return std::nullopt;
  // The fixes seen from above, each read in another way. Empty if they cannot be meant so.
  const auto path_of = [&](Geodetic (*read)(const Geodetic&)) {
    std::vector<TimedPoint> path;
    const Pose T_enu_ecef = EnuFrame(read(fixes_.back().position)).inverse();
    for (const auto& [time_s, position] : fixes_) {
      if (!IsOnEarth(read(position))) return std::vector<TimedPoint>();
      const Eigen::Vector3d enu = T_enu_ecef * ToEcef(read(position));
      path.push_back({time_s, {enu.x(), enu.y()}});
    }
    return path;
  };
  const auto as_given = path_of([](const Geodetic& at) { return at; });
  const auto swapped = path_of([](const Geodetic& at) {
    return Geodetic{at.longitude_deg, at.latitude_deg, at.altitude_m};
  });
  const auto from_radians = path_of([](const Geodetic& at) {
    return Geodetic{at.latitude_deg * 180 / M_PI, at.longitude_deg * 180 / M_PI, at.altitude_m};
  });
  const double misfit_m = Misfit(as_given, trail, 0);
  if (kClearGain * Misfit(swapped, trail, 0) < misfit_m) {
    return Warning{WarningCode::kGnssDisagrees,
                   "GNSS fixes follow odometry only if latitude and longitude are swapped"};
  }
  if (kClearGain * Misfit(from_radians, trail, 0) < misfit_m) {
    return Warning{WarningCode::kGnssDisagrees,
                   "GNSS latitudes and longitudes seem to be in radians: they must be in degrees"};
  }
  if (const auto latency_s = FindLatency(as_given, trail)) return LatencyWarning(*latency_s);
  return std::nullopt;
}

void Diagnosis::Transfer(Archive& archive) {
  archive(fixes_);
  const auto is_sound = [](const Fix& fix) {
    return std::isfinite(fix.time_s) && IsOnEarth(fix.position);
  };
  archive.Require(std::ranges::all_of(fixes_, is_sound), "recent GNSS fixes");
}

}  // namespace wayfix::earth
