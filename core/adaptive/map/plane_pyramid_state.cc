// How the pyramid is stored.

#include "core/adaptive/map/plane_fitter.h"
#include "core/adaptive/map/plane_pyramid.h"
#include "core/adaptive/map/wide_cell.h"

namespace wayfix {

void PlanePyramid::Transfer(Archive& archive) {
  std::vector<Eigen::Vector3f> rays;
  if (archive.version() <= WideCell::kUntilVersion) {
    rays = ReadWideCells(archive);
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
    return Clear();
  }

  for (int tag = 0; tag < CellGrid::kTags && !rays.empty(); ++tag) {
    PlaneFitter fitter(kUsualNoiseM / static_cast<float>(SizeOf(tag)));
    for (uint32_t index = 0; index < cells_.size(); ++index) {
      PlaneCell& cell = cells_[index];
      if (CellGrid::TagOf(cell.key) == tag && cell.points >= PlaneFitter::kLeastPoints) {
        fitter.Add(cell, rays[index]);
      }
    }
    fitter.Flush();
  }
}

std::vector<Eigen::Vector3f> PlanePyramid::ReadWideCells(Archive& archive) {
  std::vector<Eigen::Vector3f> rays;
  details_.clear();
  cells_.ReadAs<WideCell>(archive, [&](const WideCell& wide) {
    const auto byte = [](uint16_t count) { return std::min<uint16_t>(count, UINT8_MAX); };
    PlaneCell cell{.key = wide.key,
                   .moments = wide.ToMoments(),
                   .misses = static_cast<uint8_t>(byte(wide.misses)),
                   .occupancy = static_cast<int8_t>(wide.occupancy),
                   .points = static_cast<uint16_t>(wide.points),
                   .last_spell = PlaneCell::SpellCode(wide.last_spell),
                   .spells = static_cast<uint8_t>(byte(wide.spells))};
    if (archive.version() >= 3) cell.moments.ToggleSquares();
    details_.push_back(wide.details);
    rays.emplace_back(wide.view[0], wide.view[1], wide.view[2]);
    return cell;
  });
  return rays;
}

}  // namespace wayfix
