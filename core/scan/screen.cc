#include "core/scan/screen.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "core/scan/survey.h"

namespace wayfix {
namespace {

// A span below this is rounding, not a sweep.
constexpr float kMinSweepS = 1e-4F;

struct Interval {
  float begin = 0;
  float end = 0;
};

// Where the middle 90 % of the point times lie, judged from a sample.
Interval BulkOfTimes(const std::vector<float>& offsets) {
  constexpr size_t kSamples = 101;
  std::vector<float> sample;
  for (size_t i = 0; i < kSamples; ++i) {
    const float offset = offsets[i * (offsets.size() - 1) / (kSamples - 1)];
    if (std::isfinite(offset)) sample.push_back(offset);
  }
  if (sample.size() < kSamples / 2) return {NAN, NAN};
  std::sort(sample.begin(), sample.end());
  return {sample[sample.size() / 20], sample[sample.size() - 1 - sample.size() / 20]};
}

template <class Predicate>
Cloud Filter(const Cloud& cloud, Predicate keep) {
  std::vector<uint32_t> kept(cloud.size());
  size_t count = 0;
  for (uint32_t i = 0; i < cloud.size(); ++i) {
    kept[count] = i;
    count += keep(i) ? 1 : 0;
  }
  kept.resize(count);
  return Select(cloud, kept);
}

void DropInvalidPoints(const Cloud& cloud, Screened& screened) {
  Cloud& valid = screened.repaired.emplace(
      Filter(cloud, [&](size_t i) { return IsUsablePoint(cloud.x[i], cloud.y[i], cloud.z[i]); }));
  for (float& intensity : valid.intensity) intensity = std::isfinite(intensity) ? intensity : 0;
  if (valid.size() == cloud.size()) return;
  screened.warnings.push_back(
      {WarningCode::kInvalidPoints,
       absl::StrFormat("dropped %d of %d points that were NaN, infinite, zero or beyond %g m",
                       cloud.size() - valid.size(), cloud.size(), kMaxRangeM)});
}

// Drops the points whose times lie far from the rest, or all times if the rest is impossible too.
// Returns whether times remain.
bool RepairTimes(const Cloud& cloud, Survey& survey, Screened& screened) {
  const Interval bulk = BulkOfTimes(cloud.offset_s);
  const float span = bulk.end - bulk.begin;
  if (!(span <= kMaxSweepS && bulk.begin >= -kMaxSweepS && bulk.end <= kMaxSweepS)) {
    screened.warnings.push_back(
        {WarningCode::kStrayPointTimes,
         absl::StrFormat("point times run from %g to %g s after the stamp, which fits no sensor, "
                         "so the scan was not deskewed; check their unit and origin",
                         bulk.begin, bulk.end)});
    screened.repaired = Cloud{cloud.x, cloud.y, cloud.z, cloud.intensity, {}};
    return false;
  }
  const float margin = std::max(span, 0.1F);
  const auto plausible = [&](float t) {
    return t >= bulk.begin - margin && t <= bulk.end + margin;
  };
  if (survey.clean && plausible(survey.begin_s) && plausible(survey.end_s)) return true;

  Cloud kept = Filter(cloud, [&](size_t i) { return plausible(cloud.offset_s[i]); });
  screened.warnings.push_back(
      {WarningCode::kStrayPointTimes,
       absl::StrFormat("dropped %d points whose times lie far outside the sweep (%g to %g s); "
                       "the driver's counter may wrap",
                       cloud.size() - kept.size(), bulk.begin, bulk.end)});
  survey = SurveyCloud(kept);
  screened.repaired = std::move(kept);
  return true;
}

}  // namespace

Screened Screen(const Cloud& cloud) {
  Screened screened;
  Survey survey = SurveyCloud(cloud);
  if (!survey.clean) {
    DropInvalidPoints(cloud, screened);
    survey = SurveyCloud(*screened.repaired);
  }
  const Cloud& valid = screened.repaired ? *screened.repaired : cloud;
  if (valid.empty()) return screened;
  if (!valid.offset_s.empty() && !RepairTimes(valid, survey, screened)) return screened;

  if (survey.end_s - survey.begin_s >= kMinSweepS) {
    screened.begin_s = survey.begin_s;
    screened.end_s = survey.end_s;
  } else {
    screened.warnings.push_back(
        {WarningCode::kNoPointTimes,
         "point times are absent or all equal, so the scan was not deskewed"});
  }
  return screened;
}

}  // namespace wayfix
