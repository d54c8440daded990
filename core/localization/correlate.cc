#include "core/localization/correlate.h"

#include <numbers>

namespace wayfix {
namespace {

constexpr int kCells = 256;  // On a side of the raster, whose middle is the guessed position.
constexpr int kShifts = 32;  // Along x and y, in cells.
constexpr int kHalfHeadings = 20;
constexpr double kHeadingStepRad = 1.3 * std::numbers::pi / 180;
constexpr int kSlabs = 16;  // Height layers, each two cells thick; four lie below the vehicle.
constexpr size_t kPoints = 400;

// For each cell, one bit for each slab in which the map has something other than level ground.
using Raster = std::vector<uint16_t>;
using Scores = std::array<uint16_t, size_t{kShifts} * kShifts>;

// Positions are in cells, from the raster's middle.
float SlabOf(float z) { return z / 2 + 4; }

Raster Draw(MapWindow& map, const Eigen::Vector3d& middle, double cell_m) {
  constexpr float kMargin = 0.5F * kCells - 1;
  Raster raster(size_t{kCells} * kCells);
  for (const SurfelTile* tile : map.TilesNear(middle, cell_m * kCells / 2)) {
    const Eigen::Vector3f origin = (tile->origin - middle).cast<float>();
    for (const Surfel& surfel : tile->grid.surfels()) {
      const Eigen::Vector3f at = (origin + surfel.position()) / static_cast<float>(cell_m);
      const float slab = SlabOf(at.z());
      if (surfel.IsLevel() || std::abs(at.x()) >= kMargin || std::abs(at.y()) >= kMargin ||
          slab < 0.5F || slab >= kSlabs - 0.5F) {
        continue;
      }
      // Marks the two nearest cells along each axis, which closes the gaps between surfels.
      const auto bits = static_cast<uint16_t>(3 << static_cast<int>(slab - 0.5F));
      constexpr float kToLowerCell = kMargin + 0.5F;
      const int cell = static_cast<int>(at.y() + kToLowerCell) * kCells +
                       static_cast<int>(at.x() + kToLowerCell);
      for (const int step : {0, 1, kCells, kCells + 1}) raster[cell + step] |= bits;
    }
  }
  return raster;
}

// Returns up to kPoints points that are not ground, which is taken to be the lowest point of each
// block of cells. They are in units of cells, along the map's axes.
std::vector<Eigen::Vector3f> Standing(const Cloud& scan, const Pose& T_map_body, double cell_m) {
  constexpr int kBlockCells = 4, kBlocks = kCells / kBlockCells;
  constexpr float kReach = 0.5F * (kCells - kShifts) - 2;
  const auto block = [](const Eigen::Vector3f& point) {
    const Eigen::Array3i index = ((point.array() + 0.5F * kCells) / float{kBlockCells}).cast<int>();
    return index.y() * kBlocks + index.x();
  };
  const Eigen::Matrix3f to_cells = (T_map_body.linear() / cell_m).cast<float>();
  std::vector<float> lowest(size_t{kBlocks} * kBlocks, kCells);
  std::vector<Eigen::Vector3f> points;
  for (size_t i = 0; i < scan.size(); ++i) {
    const Eigen::Vector3f point = to_cells * scan.point(i);
    const float slab = SlabOf(point.z());
    if (!(point.head<2>().norm() < kReach && slab >= 0 && slab < kSlabs)) continue;
    points.push_back(point);
    lowest[block(point)] = std::min(lowest[block(point)], point.z());
  }
  std::erase_if(points, [&](const auto& point) { return point.z() < lowest[block(point)] + 0.8F; });
  if (points.size() <= kPoints) return points;
  for (size_t i = 0; i < kPoints; ++i) points[i] = points[i * points.size() / kPoints];
  points.resize(kPoints);
  return points;
}

// How many points meet the raster at each shift.
Scores Count(const Raster& raster, const std::vector<Eigen::Vector3f>& points, double heading_rad) {
  const Eigen::Matrix2f turn = Eigen::Rotation2Df(static_cast<float>(heading_rad)).matrix();
  Scores scores{};
  for (const Eigen::Vector3f& point : points) {
    const Eigen::Vector2i first =
        ((turn * point.head<2>()).array() + 0.5F * (kCells - kShifts)).cast<int>();
    const auto bit = static_cast<uint16_t>(1 << static_cast<int>(SlabOf(point.z())));
    const uint16_t* row = &raster[first.y() * kCells + first.x()];
    for (int y = 0; y < kShifts; ++y, row += kCells) {
      // Of fixed length, so that the compiler makes vector code of it.
      for (int x = 0; x < kShifts; ++x) scores[y * kShifts + x] += (row[x] & bit) != 0 ? 1 : 0;
    }
  }
  return scores;
}

struct Peak {
  float score;
  Eigen::Array3i place;  // The shift in cells, and the heading in steps.
};

}  // namespace

std::vector<Pose> Correlate(MapWindow& map, const Cloud& scan, const Pose& T_map_body,
                            size_t count) {
  const Eigen::Vector3d middle = T_map_body.translation();
  double cell_m = 0.5;
  for (const SurfelTile* tile : map.TilesNear(middle, 4)) {
    if (tile->grid.column_m() < 0.75) cell_m = 0.25;
  }
  const Raster raster = Draw(map, middle, cell_m);
  const std::vector<Eigen::Vector3f> points = Standing(scan, T_map_body, cell_m);

  // Keeps the best heading at each shift. A small penalty breaks ties towards the guess.
  std::vector<Peak> peaks(size_t{kShifts} * kShifts, {-1, {0, 0, 0}});
  for (int heading = -kHalfHeadings; heading <= kHalfHeadings; ++heading) {
    const Scores scores = Count(raster, points, heading * kHeadingStepRad);
    for (int i = 0; i < kShifts * kShifts; ++i) {
      const Eigen::Array3i place(i % kShifts - kShifts / 2, i / kShifts - kShifts / 2, heading);
      const float score = scores[i] - 1e-3F * static_cast<float>(place.square().sum());
      if (score > peaks[i].score) peaks[i] = {score, place};
    }
  }

  // Non-maximum suppression: each peak removes its neighbours, and all much weaker peaks.
  std::vector<Pose> poses;
  while (poses.size() < count && !peaks.empty()) {
    const Peak best = *std::ranges::max_element(peaks, {}, &Peak::score);
    const Eigen::Array3d place = best.place.cast<double>();
    poses.push_back(MakePose(ExpSo3({0, 0, place.z() * kHeadingStepRad}) * T_map_body.linear(),
                             middle + cell_m * Eigen::Vector3d(place.x(), place.y(), 0)));
    std::erase_if(peaks, [&](const Peak& peak) {
      return (peak.place - best.place).head<2>().abs().maxCoeff() <= 2 ||
             peak.score < 0.8F * best.score;
    });
  }
  return poses;
}

}  // namespace wayfix
