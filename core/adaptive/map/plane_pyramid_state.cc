// How the pyramid is stored.

#include <bit>
#include <cmath>

#include "core/adaptive/map/plane_fitter.h"
#include "core/adaptive/map/plane_pyramid.h"
#include "core/adaptive/map/wide_cell.h"

namespace wayfix {

namespace {

// Without its plane.
PlaneCell Narrowed(const WideCell& wide) {
  const auto byte = [](uint16_t count) {
    return static_cast<uint8_t>(std::min<int>(count, UINT8_MAX));
  };
  return {.key = wide.key,
          .moments = wide.ToMoments(),
          .misses = byte(wide.misses),
          .occupancy = static_cast<int8_t>(wide.occupancy),
          .points = static_cast<uint16_t>(wide.points),
          .last_spell = PlaneCell::SpellCode(wide.last_spell),
          .spells = byte(wide.spells)};
}

void CopyPlane(const WideCell& wide, PlaneCell& cell) {
  const auto steps = [](float value) {
    return static_cast<int16_t>(std::lrint(value * PlaneCell::kSteps));
  };
  for (int axis = 0; axis < 3; ++axis) cell.normal[axis] = steps(wide.normal[axis]);
  cell.offset = steps(wide.offset);
  cell.variance = std::bit_cast<uint32_t>(wide.variance + PlaneFitter::kLeastVariance) >> 16;
}

}  // namespace

void PlanePyramid::Transfer(Archive& archive) {
  if (archive.version() <= WideCell::kUntilVersion) {
    ReadWideCells(archive);
  } else {
    const auto toggle_squares = [&] {
      for (uint32_t index = 0; index < cells_.size(); ++index) {
        cells_[index].moments.ToggleSquares();
      }
    };
    if (!archive.reading()) toggle_squares();
    archive(cells_, details_);
    toggle_squares();
  }
  archive(middle_size_m_, finest_tag_, scans_, spell_, carve_at_, carved_, origin_);
  if (!archive.Require(
          middle_size_m_ > 0 && finest_tag_ >= 0 && finest_tag_ <= CellGrid::kTags - kLevels,
          "map scale") ||
      !archive.Require(details_.size() == cells_.size(), "map")) {
    Clear();
  }
}

// Those states fitted a stale plane when it was next needed: for a snapshot, without noise. Doing
// the same keeps a stored drive's map as it was.
void PlanePyramid::ReadWideCells(Archive& archive) {
  std::vector<std::pair<uint32_t, Eigen::Vector3f>>
      stale;  // With the ray that it was last seen by.
  details_.clear();
  cells_.ReadAs<WideCell>(archive, [&](const WideCell& wide) {
    PlaneCell cell = Narrowed(wide);
    if (archive.version() >= 3) cell.moments.ToggleSquares();
    if (wide.weight < wide.refit_weight) {
      if (wide.variance >= 0) CopyPlane(wide, cell);
    } else if (cell.points >= PlaneFitter::kLeastPoints) {
      stale.emplace_back(details_.size(),
                         Eigen::Vector3f(wide.view[0], wide.view[1], wide.view[2]));
    }
    details_.push_back(wide.details);
    return cell;
  });
  if (!archive.ok()) return;
  PlaneFitter fitter(/*noise=*/0);
  for (const auto& [index, ray] : stale) fitter.Add(cells_[index], ray);
  fitter.Flush();
}

}  // namespace wayfix
