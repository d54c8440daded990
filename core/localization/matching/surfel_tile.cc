#include "core/localization/matching/surfel_tile.h"

#include <numeric>
#include <utility>

namespace wayfix {

SurfelGrid::SurfelGrid(int columns, std::vector<Surfel> surfels)
    : columns_(columns), surfels_(std::move(surfels)), starts_(columns * columns + 1) {
  const auto order = [this](const Surfel& surfel) {
    return std::pair(ColumnOf(surfel.x, surfel.y), surfel.z);
  };
  bool sorted = true;
  std::pair<int, float> previous(-1, 0);
  for (const Surfel& surfel : surfels_) {
    const std::pair<int, float> place = order(surfel);
    sorted &= !(place < std::exchange(previous, place));
    ++starts_[place.first + 1];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  if (!sorted) std::ranges::stable_sort(surfels_, {}, order);
}

std::span<const Surfel> SurfelGrid::ColumnAt(const Eigen::Vector3f& point) const {
  const int column = ColumnOf(point.x(), point.y());
  return {surfels_.data() + starts_[column], surfels_.data() + starts_[column + 1]};
}

}  // namespace wayfix
