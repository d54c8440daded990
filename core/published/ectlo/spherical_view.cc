#include "core/published/ectlo/spherical_view.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/published/ectlo/spherical_view.cc"
#include "hwy/foreach_target.h"
// The kernels' own headers must come after it.
#include "core/scan/vector3-inl.h"
#include "hwy/contrib/math/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace wayfix::HWY_NAMESPACE {

constexpr float kHalfTurn = std::numbers::pi_v<float>;

HWY_INLINE Floats ArcTangent(Floats y, Floats x) {
  const Floats larger = hn::Max(hn::Max(hn::Abs(x), hn::Abs(y)), Splat(1e-20F));
  Floats angle = hn::Atan(FloatTag(), hn::Min(hn::Abs(x), hn::Abs(y)) / larger);
  angle = hn::IfThenElse(hn::Abs(y) > hn::Abs(x), Splat(kHalfTurn / 2) - angle, angle);
  angle = hn::IfThenElse(x < Splat(0), Splat(kHalfTurn) - angle, angle);
  return hn::CopySignToAbs(angle, y);
}

void FindBearings(const Cloud& cloud, Bearings& bearings) {
  for (size_t i = 0; i < cloud.size(); i += hn::Lanes(FloatTag())) {
    const auto [x, y, z] = Load3(cloud, i);
    const Floats level = x * x + y * y;
    Store1(ArcTangent(y, x), bearings.azimuth_rad, i);
    Store1(ArcTangent(z, hn::Sqrt(level)), bearings.elevation_rad, i);
    Store1(hn::Sqrt(level + z * z), bearings.range_m, i);
  }
}

// `pixels` has room for a whole last vector.
void FindPixels(const SphericalGrid& grid, const Bearings& bearings, int32_t* pixels) {
  for (size_t i = 0; i < bearings.range_m.size(); i += hn::Lanes(FloatTag())) {
    Floats turn = Load1(bearings.azimuth_rad, i) - Splat(grid.left_rad);
    turn = turn - Splat(2 * kHalfTurn) * hn::Floor(turn * Splat(0.5F / kHalfTurn));
    const Floats column = hn::Floor(turn * Splat(grid.columns_per_rad));
    const Floats row = hn::Floor((Load1(bearings.elevation_rad, i) - Splat(grid.bottom_rad)) *
                                 Splat(grid.rows_per_rad));
    const auto inside = hn::And(hn::And(column >= Splat(0), column < Splat(grid.columns)),
                                hn::And(row >= Splat(0), row < Splat(grid.rows)));
    // Exact, since a grid has fewer than 2^24 places.
    const Floats place = row * Splat(grid.stride()) + column + Splat(grid.At(0, 0));
    hn::StoreU(FloorToInt(hn::IfThenElse(inside, place, Splat(SphericalGrid::kOutside))), IntTag(),
               pixels + i);
  }
}

}  // namespace wayfix::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace wayfix {
namespace {

constexpr double kDegree = std::numbers::pi / 180;
// On each side of the view. It makes the paper's 50 degrees of a Livox Mid-40's 38.4.
constexpr double kMarginDeg = 5.5;

struct Span {
  int begin = 0;
  int length = 0;
};

// The shortest arc that holds all the degrees seen: what the widest gap leaves.
Span SeenArc(const std::array<uint8_t, 360>& seen) {
  Span arc{0, 360};
  int gap = 0;
  for (int degree = 0; degree < 720; ++degree) {
    gap = seen[degree % 360] != 0 ? 0 : std::min(gap + 1, 360);
    if (360 - gap < arc.length) arc = {(degree + 1) % 360, 360 - gap};
  }
  return arc;
}

}  // namespace

HWY_EXPORT(FindBearings);
HWY_EXPORT(FindPixels);

Bearings ToBearings(const Cloud& cloud, Bearings spare) {
  for (auto* field : {&spare.azimuth_rad, &spare.elevation_rad, &spare.range_m}) {
    field->resize(cloud.size());
  }
  HWY_DYNAMIC_DISPATCH(FindBearings)(cloud, spare);
  return spare;
}

std::vector<int32_t> SphericalGrid::Pixels(const Bearings& bearings,
                                           std::vector<int32_t> spare) const {
  spare.resize(bearings.range_m.size() + 16);
  HWY_DYNAMIC_DISPATCH(FindPixels)(*this, bearings, spare.data());
  spare.resize(bearings.range_m.size());
  return spare;
}

SphericalGrid SphericalGrid::Patches() const {
  return {columns / kPatch,         rows / kPatch,         left_rad, bottom_rad,
          columns_per_rad / kPatch, rows_per_rad / kPatch, wraps};
}

void FieldOfView::Observe(const Cloud& cloud) {
  const Bearings bearings = ToBearings(cloud);
  const auto bin = [](double place, int bins) {
    return std::clamp(static_cast<int>(place), 0, bins - 1);
  };
  for (size_t i = 0; i < cloud.size(); ++i) {
    azimuths_[bin(bearings.azimuth_rad[i] * (1 / kDegree) + 180, 360)] = 1;
    elevations_[bin(bearings.elevation_rad[i] * (10 / kDegree) + 900, 1800)] = 1;
  }
}

SphericalGrid FieldOfView::Grid(double pixels_per_deg, int max_pixels) const {
  int lowest = 1800;
  int highest = 0;
  int seen = 0;
  for (int tenth = 0; tenth < 1800; ++tenth) {
    if (elevations_[tenth] == 0) continue;
    lowest = std::min(lowest, tenth);
    highest = tenth + 1;
    ++seen;
  }
  if (seen == 0) return {};
  const Span arc = SeenArc(azimuths_);
  const bool wraps = arc.length >= 300;
  const double width_deg = wraps ? 360 : arc.length + 2 * kMarginDeg;
  const double height_deg = (highest - lowest) / 10.0 + 2 * kMarginDeg;

  const double area = width_deg * height_deg;
  const double for_rings = 20.0 * seen / (highest - lowest);  // Leaves half of the rows empty.
  const double rows_per_deg = std::min({pixels_per_deg, for_rings, std::sqrt(max_pixels / area)});
  const double columns_per_deg =
      std::min({pixels_per_deg, 2 * rows_per_deg, max_pixels / area / rows_per_deg});
  constexpr int kPatch = SphericalGrid::kPatch;
  const int columns =
      kPatch * std::max<int>(width_deg * columns_per_deg / kPatch, SphericalGrid::kBorder);
  const int rows = kPatch * std::max<int>(height_deg * rows_per_deg / kPatch, 1);
  return {.columns = columns,
          .rows = rows,
          .left_rad = static_cast<float>((wraps ? -180 : arc.begin - 180 - kMarginDeg) * kDegree),
          .bottom_rad = static_cast<float>((lowest / 10.0 - 90 - kMarginDeg) * kDegree),
          .columns_per_rad = static_cast<float>(columns / (width_deg * kDegree)),
          .rows_per_rad = static_cast<float>(rows / (height_deg * kDegree)),
          .wraps = wraps};
}

}  // namespace wayfix
#endif
