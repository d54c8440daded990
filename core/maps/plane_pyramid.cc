#include "core/maps/plane_pyramid.h"

#include <algorithm>
#include <cmath>

#include "core/base/tune.h"

namespace wayfix {
namespace {

using Pool = CellPool<PlaneCell>;

constexpr int kMiddleTag = CellGrid::kTags / 2;

// Every `stride`th point that is not padding.
void ListPoints(const SlicedCloud& cloud, size_t first, size_t stride,
                std::vector<uint32_t>& list) {
  list.resize(cloud.size());
  size_t count = 0;
  for (size_t i = first % stride; i < cloud.size(); i += stride) {
    list[count] = i;
    count += cloud.weight[i] > 0 ? 1 : 0;
  }
  list.resize(count);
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

void PlanePyramid::Prefetch() {
  constexpr size_t kAhead = 16;
  guesses_.resize(pending_.size());
  for (size_t k = 0; k < pending_.size(); ++k) guesses_[k] = Pool::Hash(located_.key(pending_[k]));
  for (size_t k = 0; k < pending_.size(); ++k) {
    cells_.PrefetchSlot(guesses_[std::min(k + kAhead, pending_.size() - 1)]);
    guesses_[k] = cells_.Guess(guesses_[k]);
  }
}

void PlanePyramid::Match(const SlicedCloud& cloud, const PlacedCloud& placed, int first_level,
                         float noise_m, PlaneMatches& matches) {
  matches.Clear(cloud.size());
  ListPoints(cloud, 0, 1, pending_);
  for (int level = first_level; level < (first_level ? kLevels : TUNE(LASTL, 4)); ++level) {
    const CellGrid grid = Grid(finest_tag_ + level, placed.origin);
    const float size_m = grid.size_m();
    const float slack = TUNE(SLACK, 0.002) * size_m;
    grid.Locate(placed, located_);
    Prefetch();
    size_t unmatched = 0;
    for (size_t k = 0; k < pending_.size(); ++k) {
      const uint32_t i = pending_[k];
      const uint32_t index =
          guesses_[k] == Pool::kAbsent ? Pool::kAbsent : cells_.Find(located_.key(i), guesses_[k]);
      if (index != Pool::kAbsent && cells_[index].stale()) cells_[index].Fit(noise_m / size_m);
      if (index == Pool::kAbsent || !cells_[index].planar()) {
        pending_[unmatched++] = i;
        continue;
      }
      const PlaneCell& cell = cells_[index];
      const Eigen::Vector3f normal(cell.normal);
      const float distance = (normal.dot(located_.within(i)) - cell.offset) * size_m;
      matches.Set(i, normal, normal.dot(placed.point(i)) - distance,
                  cell.variance * size_m * size_m + slack * slack +
                      TUNE(KPT, 0.5) * noise_m * noise_m / cloud.weight[i]);
    }
    pending_.resize(unmatched);
  }
}

void PlanePyramid::Insert(const SlicedCloud& cloud, const PlacedCloud& placed) {
  // A flat cell with this many points takes no more, so that the map cannot creep with the poses.
  const uint32_t kSettledPoints = TUNE(SETTLE, 100);
  constexpr uint32_t kMostPoints = 4096;

  ++scans_;
  origin_ = placed.origin;
  const auto retire = [this](const PlaneCell& cell) {
    if (retired_ != nullptr) Export(cell, *retired_);
  };
  for (int level = 0; level < kLevels; ++level) {
    Grid(finest_tag_ + level, origin_).Locate(placed, located_);
    // Large cells fill up from a part of the points.
    ListPoints(cloud, scans_, size_t{1} << std::max(level - (int)TUNE(FULLL, 1), 0), pending_);
    Prefetch();
    for (size_t k = 0; k < pending_.size(); ++k) {
      const uint32_t i = pending_[k];
      uint32_t index = cells_.Find(located_.key(i), guesses_[k]);
      if (index == Pool::kAbsent) index = cells_.Add(located_.key(i), retire);
      cells_.Touch(index, scans_ + level * TUNE(BONUS, 0));
      PlaneCell& cell = cells_[index];
      cell.NoteHit(scans_);
      cell.finest |= level == 0 ? 1 : 0;
      if (cell.points <
          (cell.planar() ? kSettledPoints << (level * (int)TUNE(SETL, 1)) : kMostPoints)) {
        cell.Add(located_.within(i), cloud.weight[i], cloud.intensity[i]);
      }
    }
  }
}

void PlanePyramid::Carve(const SightLines& sight) {
  // A turn through the whole pool takes a few scans. Far cells wait until rays are dense on them.
  const uint32_t kCellsPerScan = TUNE(CARVE, 12'000);
  constexpr uint32_t kRecentScans = 100;
  constexpr float kReachCells = 80;

  const std::array grids = {Grid(finest_tag_, origin_), Grid(finest_tag_ + 1, origin_)};
  for (uint32_t n = std::min(kCellsPerScan, cells_.size()); n > 0; --n) {
    carve_at_ = carve_at_ + 1 < cells_.size() ? carve_at_ + 1 : 0;
    if (scans_ - cells_.used_at(carve_at_) - 2 > kRecentScans) continue;
    PlaneCell& cell = cells_[carve_at_];
    const auto level = static_cast<size_t>(CellGrid::TagOf(cell.key) - finest_tag_);
    if (level >= grids.size() || cell.points == 0) continue;
    const Eigen::Vector3f centre = grids[level].CentreOf(cell.key);
    if (centre.norm() > kReachCells * grids[0].size_m()) continue;
    if (!sight.PassThrough(cell, centre, grids[level].size_m())) continue;
    // What has stood for longer takes more rays to remove.
    if (++cell.misses > std::min(cell.scans / 6, 3U)) cell = {.key = cell.key};
  }
}

void PlanePyramid::Export(const PlaneCell& cell, MapCloud& points) const {
  if (cell.finest == 0 || cell.points == 0) return;
  const CellGrid grid = Grid(CellGrid::TagOf(cell.key), origin_);
  const Eigen::Vector3d mean =
      origin_ + (grid.CentreOf(cell.key) + grid.size_m() * cell.Mean()).cast<double>();
  points.push_back({mean.x(), mean.y(), mean.z(), cell.intensity_sum / cell.weight, cell.weight});
}

MapCloud PlanePyramid::Snapshot() const {
  MapCloud points;
  for (uint32_t index = 0; index < cells_.size(); ++index) Export(cells_[index], points);
  return points;
}

void PlanePyramid::Transfer(Archive& archive) {
  archive(cells_, middle_size_m_, finest_tag_, scans_, carve_at_, origin_);
  archive.Require(
      middle_size_m_ > 0 && finest_tag_ >= 0 && finest_tag_ <= CellGrid::kTags - kLevels,
      "map scale");
}

}  // namespace wayfix
