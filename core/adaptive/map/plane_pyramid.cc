#include "core/adaptive/map/plane_pyramid.h"

#include <algorithm>
#include <cmath>

namespace wayfix {
namespace {

constexpr uint32_t kAbsent = CellPool<PlaneCell>::kAbsent;
constexpr int kMiddleTag = CellGrid::kTags / 2;

// Every `stride`th point that is not padding.
std::vector<uint32_t> ListPoints(const SlicedCloud& cloud, size_t first, size_t stride) {
  std::vector<uint32_t> list(cloud.size());
  size_t count = 0;
  for (size_t i = first % stride; i < cloud.size(); i += stride) {
    list[count] = i;
    count += cloud.weight[i] > 0 ? 1 : 0;
  }
  list.resize(count);
  return list;
}

// The variance of a measured point along `normal`, over that of one raw point. Range noise averages
// out within a centroid. Errors of direction, from calibration and timing, do not: they lie across
// the ray and grow with the range.
float NoiseFactor(const Eigen::Vector3f& point, const Eigen::Vector3f& normal, float weight) {
  constexpr float kEqualErrorsAtM = 16;
  const float along = normal.dot(point);
  return 0.5F / weight +
         (point.squaredNorm() - along * along) / (kEqualErrorsAtM * kEqualErrorsAtM);
}

// On coming back to a place, odometry has drifted, and the planes mapped long ago lie beside the
// points. Matching them would twist the path or make it jump, so only those that still fit count.
[[gnu::always_inline]] inline bool IsOutdated(const PlaneCell& cell, const Eigen::Vector3f& point,
                                              uint32_t scan) {
  constexpr uint32_t kLongAgoScans = 300;
  constexpr float kStillFitsCells = 0.1F;
  return scan - cell.last_scan > kLongAgoScans && cell.points > 0 &&
         !(cell.planar() && std::abs(cell.DistanceTo(point)) < kStillFitsCells);
}

}  // namespace

double PlanePyramid::SizeOf(int tag) const { return std::ldexp(middle_size_m_, tag - kMiddleTag); }

void PlanePyramid::Rescale(double size_m) {
  // More than half an octave, so that a scale on the border does not flip back and forth.
  constexpr double kHysteresis = 1.6;
  if (cells_.size() == 0) {
    middle_size_m_ = size_m;
    finest_tag_ = kMiddleTag;
  } else if (size_m > kHysteresis * cell_size_m(0)) {
    finest_tag_ = std::min(finest_tag_ + 1, CellGrid::kTags - kLevels);
  } else if (size_m * kHysteresis < cell_size_m(0)) {
    finest_tag_ = std::max(finest_tag_ - 1, 0);
  }
}

void PlanePyramid::Match(const SlicedCloud& cloud, const PlacedCloud& placed, int first_level,
                         float noise_m, PlaneMatches& matches) {
  constexpr int kLevelsTried = 3;
  constexpr float kLeastVarianceCells = 4e-6F;
  matches.Clear(cloud.size());
  std::vector<uint32_t> pending = ListPoints(cloud, 0, 1);
  for (int level = first_level; level < std::min(first_level + kLevelsTried, kLevels); ++level) {
    const CellGrid grid = Grid(finest_tag_ + level, placed.origin);
    const float size_m = grid.size_m();
    grid.Locate(placed, located_);
    size_t unmatched = 0;
    const auto key_of = [&](size_t k) { return located_.key(pending[k]); };
    cells_.FindEach(pending.size(), key_of, [&](size_t k, uint32_t index) {
      const uint32_t i = pending[k];
      if (index != kAbsent && cells_[index].stale()) cells_[index].Fit(noise_m / size_m);
      if (index == kAbsent || !cells_[index].planar() ||
          IsOutdated(cells_[index], located_.within(i), scans_)) {
        pending[unmatched++] = i;
        return;
      }
      const PlaneCell& cell = cells_[index];
      const Eigen::Vector3f normal(cell.normal);
      const Eigen::Vector3f point = placed.point(i);
      const float distance = cell.DistanceTo(located_.within(i)) * size_m;
      const float variance = (cell.variance + kLeastVarianceCells) * size_m * size_m +
                             noise_m * noise_m * NoiseFactor(point, normal, cloud.weight[i]);
      // A cell that has been seen through may be a moving object.
      const auto doubt = static_cast<float>(1 + 4 * cell.misses);
      matches.Set(i, normal, normal.dot(point) - distance, doubt * variance);
    });
    pending.resize(unmatched);
  }
}

void PlanePyramid::Insert(const SlicedCloud& cloud, const PlacedCloud& placed, double age_s) {
  // A flat cell with this many points takes no more, so that the map cannot creep with the poses.
  constexpr uint32_t kSettledPoints = 100;
  constexpr uint32_t kMostPoints = 4096;
  constexpr double kSpellS = 0.8;

  ++scans_;
  spell_ = static_cast<uint32_t>(std::clamp(age_s / kSpellS, 0.0, 1e9));
  const auto per_metre = static_cast<float>(1 / cell_size_m(0));
  origin_ = placed.origin;
  std::vector<float> ranges(placed.size());
  for (size_t i = 0; i < ranges.size(); ++i) ranges[i] = placed.point(i).norm();
  const auto retire = [this](const PlaneCell& cell) {
    if (retired_ != nullptr) Export(cell, *retired_);
  };
  for (int level = 0; level < kLevels; ++level) {
    Grid(finest_tag_ + level, origin_).Locate(placed, located_);
    // Large cells fill up from a part of the points.
    const std::vector<uint32_t> points =
        ListPoints(cloud, scans_, size_t{1} << std::max(level - 1, 0));
    const auto key_of = [&](size_t k) { return located_.key(points[k]); };
    cells_.FindEach(points.size(), key_of, [&](size_t k, uint32_t index) {
      const uint32_t i = points[k];
      if (index == kAbsent) index = cells_.Add(located_.key(i), retire);
      cells_.Touch(index, scans_);
      PlaneCell& cell = cells_[index];
      if (IsOutdated(cell, located_.within(i), scans_)) cell.ForgetPlane();
      // What the first scans see is assumed to have been there for a spell already.
      if (spell_ == 0 && cell.scans == 0) cell.spells = 1;
      cell.NoteHit(scans_, spell_);
      if (level == 0)
        cell.details.Add(located_.within(i), cloud.intensity[i], ranges[i] * per_metre);
      if (cell.points < (cell.planar() ? kSettledPoints << level : kMostPoints)) {
        cell.Add(located_.within(i), cloud.weight[i]);
        cell.NoteView(placed.point(i) * (1 / (ranges[i] + 1e-6F)));
      }
    });
  }
}

void PlanePyramid::Clear() {
  cells_.Clear();
  scans_ = 0;
}

void PlanePyramid::RetireAll() {
  for (uint32_t index = 0; retired_ != nullptr && index < cells_.size(); ++index)
    Export(cells_[index], *retired_);
  Clear();
}

void PlanePyramid::Export(const PlaneCell& cell, MapCloud& points) const {
  if (cell.details.empty()) return;
  const StillTest test = StillTestFor(cell);
  const CellGrid grid = Grid(CellGrid::TagOf(cell.key), origin_);
  const Eigen::Vector3f centre = grid.CentreOf(cell.key);
  cell.details.ForEach([&](const CellDetails::Point& detail) {
    const Eigen::Vector3f point = centre + grid.size_m() * detail.position;
    if (!test.Passes(point, detail.hits)) return;
    const Eigen::Vector3d place = origin_ + point.cast<double>();
    points.push_back(
        {place.x(), place.y(), place.z(), detail.intensity, static_cast<float>(detail.hits)});
  });
}

MapCloud PlanePyramid::Snapshot() const {
  MapCloud points;
  for (uint32_t index = 0; index < cells_.size(); ++index) Export(cells_[index], points);
  return points;
}

void PlanePyramid::Transfer(Archive& archive) {
  const auto toggle_squares = [&] {
    if (archive.version() < 3) return;
    for (uint32_t index = 0; index < cells_.size(); ++index) cells_[index].ToggleSquares();
  };
  if (!archive.reading()) toggle_squares();
  archive(cells_);
  toggle_squares();
  archive(middle_size_m_, finest_tag_, scans_, spell_, carve_at_, carved_, origin_);
  archive.Require(
      middle_size_m_ > 0 && finest_tag_ >= 0 && finest_tag_ <= CellGrid::kTags - kLevels,
      "map scale");
}

}  // namespace wayfix
