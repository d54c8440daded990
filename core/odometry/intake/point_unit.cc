#include "core/odometry/intake/point_unit.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"

namespace wayfix {
namespace {

constexpr double kCentimetre = 0.01;
constexpr double kMillimetre = 0.001;
constexpr int kMostContradictions = 8;

// A scan's extent, in its own unit.
struct Extent {
  explicit Extent(const Points& sample) {
    const std::vector<float> ranges = DistancesFrom(Eigen::Vector3f::Zero(), sample);
    near = QuantileOf(ranges, 0.1);
    median = QuantileOf(ranges, 0.5);
    far = QuantileOf(ranges, 0.99);
    if (near > 30) width = QuantileOf(DistancesFrom(MedianPoint(sample), sample), 0.5);
  }

  // A drone at 120 m has nothing near it either, but sees no further than 600 m. A cloud in a world
  // frame may be far away, but is no wider for that.
  bool TooLargeForMetres() const { return width > 40 && (median > 200 || far > 600); }
  bool TooLargeForCentimetres() const { return TooLargeForMetres() && far > 40'000; }
  // In millimetres, the sensor would be within arm's length of most of what it sees.
  bool SmallForMillimetres() const { return near < 600 && median < 1200; }

  float near = 0, median = 0, far = 0;
  float width = 0;  // Measured only if nothing is near.
};

}  // namespace

void PointUnit::Review(const Points& sample) {
  const Extent extent(sample);
  median_range_ = extent.median;
  if (!metres_per_unit_) {
    const bool small = extent.SmallForMillimetres() && !extent.TooLargeForCentimetres();
    metres_per_unit_ = !extent.TooLargeForMetres() ? 1 : (small ? kCentimetre : kMillimetre);
  }
  confirmed_ = confirmed_ || (metres_per_unit_ == kMillimetre && extent.TooLargeForCentimetres());
  const bool contradicts = extent.TooLargeForMetres() == (metres_per_unit_ == 1);
  contradictions_ = std::clamp(contradictions_ + (contradicts ? 1 : -1), 0, kMostContradictions);
}

std::optional<Warning> PointUnit::warning() const {
  if (sure() && metres_per_unit() == 1) return std::nullopt;
  const char* verdict = "so they are read as millimetres";
  if (metres_per_unit() == 1) {
    verdict =
        "which suggests millimetres or centimetres, but the first scan was read as metres; "
        "declare the point unit";
  } else if (!sure()) {
    verdict = metres_per_unit() == kMillimetre
                  ? "so they are read as millimetres, but may be centimetres; poses are degraded "
                    "until the point unit is declared"
                  : "so they are read as centimetres, but may be millimetres; poses are degraded "
                    "until the point unit is declared";
  }
  return Warning{WarningCode::kPointUnit,
                 absl::StrFormat("the points lie about %.0f units from the sensor, %s",
                                 median_range_, verdict)};
}

void PointUnit::Transfer(Archive& archive) {
  archive(metres_per_unit_, confirmed_, contradictions_, median_range_);
  archive.Require(metres_per_unit() >= kMillimetre && metres_per_unit() <= 1 &&
                      contradictions_ >= 0 && contradictions_ <= kMostContradictions,
                  "point unit");
}

}  // namespace wayfix
