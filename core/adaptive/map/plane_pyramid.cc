#include "core/adaptive/map/plane_pyramid.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/adaptive/map/found_planes.h"
#include "core/adaptive/map/plane_fitter.h"

// The loops over points avoid branches that depend on the data. Whether a cell exists, is flat or
// is full changes from one point to the next, and a misprediction costs more than the work itself.

namespace wayfix {
namespace {

using Pool = CellPool<PlaneCell>;
constexpr int kMiddleTag = CellGrid::kTags / 2;
constexpr uint32_t kLongAgoScans = 300;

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

// Changes each time that a weight has grown by about a tenth, which is when a plane is fitted anew.
uint32_t Generation(float weight) { return std::bit_cast<uint32_t>(weight) >> 20; }

}  // namespace

// Finds the cells of a cloud's points, in one level after another.
struct PlanePyramid::Lookup {
  void Run(const Pool& cells, const CellGrid& grid, const PlacedCloud& placed) {
    grid.Locate(placed, located);
    keys.resize(points.size());
    for (size_t k = 0; k < points.size(); ++k) keys[k] = located.key(points[k]);
    cells.FindAll(keys, indices);
  }

  std::vector<uint32_t> points;  // Those that are looked up.
  Located located;
  std::vector<uint64_t> keys;  // These two are in the order of `points`.
  std::vector<uint32_t> indices;
};

PlanePyramid::PlanePyramid(uint32_t capacity, MapCloud* retired, uint32_t usual_cells)
    : cells_(capacity), retired_(retired), usual_cells_(usual_cells) {
  details_.reserve(capacity);
}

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

// On coming back to a place, odometry has drifted, and the planes mapped long ago lie beside the
// points. Matching them would twist the path or make it jump, so only those that still fit count.
inline bool PlanePyramid::IsOutdated(uint32_t index, const Eigen::Vector3f& within) const {
  constexpr float kStillFitsCells = 0.1F;
  const PlaneCell& cell = cells_[index];
  return cell.points > 0 && !(cell.planar() && std::abs(cell.DistanceTo(within)) < kStillFitsCells);
}

void PlanePyramid::Match(const SlicedCloud& cloud, const PlacedCloud& placed, int first_level,
                         float noise_m, PlaneMatches& matches) const {
  constexpr int kLevelsTried = 3;
  matches.Clear(cloud.size());
  if (cells_.size() == 0) return;
  Lookup lookup{.points = ListPoints(cloud, 0, 1)};
  FoundPlanes planes;
  for (int level = first_level; level < std::min(first_level + kLevelsTried, kLevels); ++level) {
    const CellGrid grid = Grid(finest_tag_ + level, placed.origin);
    lookup.Run(cells_, grid, placed);
    planes.Clear(cloud.size());
    size_t unmatched = 0;
    for (size_t k = 0; k < lookup.points.size(); ++k) {
      const uint32_t i = lookup.points[k];
      const uint32_t index = Pool::OrFirst(lookup.indices[k]);
      bool found = lookup.indices[k] != Pool::kAbsent;
      if (((scans_ - cells_.used_at(index)) & -uint32_t{found}) > kLongAgoScans) [[unlikely]] {
        found = !IsOutdated(index, lookup.located.within(i));
      }
      lookup.points[unmatched] = i;
      unmatched += planes.Set(i, cells_[index], found) ? 0 : 1;
    }
    lookup.points.resize(unmatched);
    planes.Unpack(cloud, placed, lookup.located, grid.size_m(), noise_m, matches);
  }
}

void PlanePyramid::Insert(const SlicedCloud& cloud, const PlacedCloud& placed, double age_s,
                          float noise_m) {
  constexpr double kSpellS = 0.8;
  ++scans_;
  spell_ = static_cast<uint32_t>(std::clamp(age_s / kSpellS, 0.0, 1e9));
  origin_ = placed.origin;
  Lookup lookup;
  std::vector<DetailedCell> leaving;
  for (int level = 0; level < kLevels; ++level) {
    // Large cells fill up from a part of the points.
    if (level != 1) lookup.points = ListPoints(cloud, scans_, size_t{1} << std::max(level - 1, 0));
    InsertLevel(cloud, placed, level, noise_m, lookup, leaving);
  }
  if (retired_ != nullptr) Export(leaving, *retired_);
}

// In the open, old cells add nothing to the accuracy, so the pool grows beyond its usual size only
// for a sensor that would otherwise lose cells which it saw a moment ago. Indoors a vehicle soon
// comes back: in simulated warehouses, half the cells gave up to twice the error.
bool PlanePyramid::MayGrow(double finest_m) const {
  constexpr uint32_t kLeastIdleScans = 10;
  constexpr double kIndoorCellM = 0.3;
  return cells_.size() < usual_cells_ || scans_ - cells_.mean_used_at() < kLeastIdleScans ||
         finest_m < kIndoorCellM;
}

void PlanePyramid::InsertLevel(const SlicedCloud& cloud, const PlacedCloud& placed, int level,
                               float noise_m, Lookup& lookup, std::vector<DetailedCell>& leaving) {
  // A flat cell with this many points takes no more, so that the map cannot creep with the poses.
  const int settled_points = 100 << level;
  constexpr int kMostPoints = 4096;
  const CellGrid grid = Grid(finest_tag_ + level, origin_);
  lookup.Run(cells_, grid, placed);
  const Located& located = lookup.located;
  const std::span<const uint32_t> points = lookup.points;
  const std::span<uint32_t> indices = lookup.indices;

  // The cells that exist come first, so that none of them makes room for a new one.
  std::vector<uint32_t> homeless(points.size()), housed(points.size()), changed(points.size());
  size_t homeless_count = 0, housed_count = 0, changed_count = 0;
  for (uint32_t k = 0; k < points.size(); ++k) {
    const size_t absent = indices[k] == Pool::kAbsent ? 1 : 0;
    homeless[homeless_count] = housed[housed_count] = k;
    homeless_count += absent;
    housed_count += 1 - absent;
    if (level == 0) __builtin_prefetch(details_.data() + Pool::OrFirst(indices[k]));
  }

  const uint32_t scan = scans_;
  const uint8_t spell = PlaneCell::SpellCode(spell_);
  const auto add_point = [&](uint32_t k) __attribute__((always_inline)) {
    const uint32_t i = points[k], index = indices[k];
    const uint32_t idle_scans = scan - cells_.used_at(index);
    const Eigen::Vector3f within = located.within(i);
    PlaneCell& cell = cells_[index];
    if (idle_scans > kLongAgoScans && IsOutdated(index, within)) [[unlikely]] {
      cell.ForgetPlane();
    }
    cells_.Touch(index, scan);
    cell.NoteHit(idle_scans != 0 ? 1 : 0, spell);
    const int most_points = kMostPoints - int{cell.planar()} * (kMostPoints - settled_points);
    const int takes = cell.points < most_points ? 1 : 0;
    const uint32_t generation = Generation(cell.moments.weight);
    cell.moments.Add(within, cloud.weight[i] * static_cast<float>(takes));
    cell.points += takes;
    changed[changed_count] = k;
    changed_count += size_t{Generation(cell.moments.weight) != generation} &
                     size_t{cell.points >= PlaneFitter::kLeastPoints};
  };
  const auto add_details = [&](std::span<const uint32_t> some) {
    if (level > 0) return;
    const float per_metre = 1 / grid.size_m();
    for (const uint32_t k : some) {
      const uint32_t i = points[k];
      details_[indices[k]].Add(located.within(i), cloud.intensity[i],
                               placed.point(i).norm() * per_metre);
    }
  };
  for (const uint32_t k : std::span(housed).first(housed_count)) add_point(k);
  add_details(std::span(housed).first(housed_count));

  const double finest_m = cell_size_m(0);
  const auto retire = [&](uint32_t index) {
    __builtin_prefetch(details_.data() + std::min<size_t>(index + 24, details_.size() - 1));
    if (retired_ != nullptr && !details_[index].empty()) {
      leaving.push_back({cells_[index], details_[index]});
    }
    details_[index] = {};
  };
  for (const uint32_t k : std::span(homeless).first(homeless_count)) {
    indices[k] = cells_.Find(lookup.keys[k]);  // An earlier point may have made it.
    if (indices[k] == Pool::kAbsent) {
      indices[k] = cells_.Add(lookup.keys[k], retire, MayGrow(finest_m));
      if (details_.size() < cells_.size()) details_.emplace_back();
      cells_.Touch(indices[k], scan - 1);
    }
    add_point(k);
    add_details({&k, 1});
  }

  PlaneFitter fitter(noise_m / grid.size_m());
  for (const uint32_t k : std::span(changed).first(changed_count)) {
    // In a pool that is smaller than a scan, the cell may be another's by now.
    PlaneCell& cell = cells_[indices[k]];
    if (cell.key == lookup.keys[k]) fitter.Add(cell, placed.point(points[k]));
  }
  fitter.Flush();
}

void PlanePyramid::Clear() {
  cells_.Clear();
  details_.clear();
  scans_ = 0;
}

void PlanePyramid::RetireAll() {
  if (retired_ != nullptr) {
    const MapCloud points = Snapshot();
    retired_->insert(retired_->end(), points.begin(), points.end());
  }
  Clear();
}

MapCloud PlanePyramid::Snapshot() const {
  constexpr size_t kBatch = 1024;
  MapCloud points;
  std::vector<DetailedCell> batch;
  for (uint32_t index = 0; index < cells_.size(); ++index) {
    if (!details_[index].empty()) batch.push_back({cells_[index], details_[index]});
    if (batch.size() < kBatch && index + 1 < cells_.size()) continue;
    Export(batch, points);
    batch.clear();
  }
  return points;
}

}  // namespace wayfix
