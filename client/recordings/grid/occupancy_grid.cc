#include "client/recordings/grid/occupancy_grid.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "client/recordings/grid/canvas.h"
#include "client/recordings/grid/floor.h"
#include "client/recordings/io/errors.h"
#include "core/localization/matching/surfel_tile.h"

namespace wayfix {
namespace {

// The floor's height is known this far from where it was seen. Beyond, its error grows by this
// much a metre.
constexpr float kKnownWithinM = 1;
constexpr float kSlopeError = 0.1F;

// The widest gaps that are closed, in units of the points' spacing. A point that has no other
// within the first is noise.
constexpr float kWallGap = 2;
constexpr float kFloorGap = 2.5F;
// A dense survey has sparser places too, and no vehicle fits through twice this.
constexpr float kLeastSpacingM = 0.1F;

// A map's points, seen from above.
struct Marks {
  Samples floor, obstacles;
};

Marks SortPoints(const KdTree& map, float spacing_m, const Floor& floor,
                 const GridOptions& options) {
  const float known_m = std::max(kKnownWithinM, 2 * floor.spacing_m());
  Marks marks;
  std::array<uint32_t, 2> room;
  for (const Eigen::Vector3f& point : map.points()) {
    const std::optional<Floor::Place> place = floor.Locate(point);
    if (!place || place->height_m > options.max_height_m) continue;
    const float beyond_m = std::max(place->distance_m - known_m, 0.0F);
    if (std::abs(place->height_m) <= options.min_height_m + kSlopeError * beyond_m) {
      if (beyond_m == 0) marks.floor.push_back(Flat(point));
      continue;
    }
    // What lies under the floor is a reflection. What lies lower beside it is a drop.
    const bool is_beside = place->distance_m > floor.spacing_m() && beyond_m < 2 * spacing_m;
    if (place->height_m < 0 && !is_beside) continue;
    const bool is_stray = map.Nearest(point, kWallGap * spacing_m, room).size() < room.size();
    if (!is_stray) marks.obstacles.push_back(Flat(point));
  }
  return marks;
}

// Calls `use` with the fan of triangles between each point and its neighbours, as far as their
// sides are short enough. They cover a surface, and nothing outside it.
template <class Use>
void ForEachTriangle(const KdTree& corners, float longest_m, const Use& use) {
  std::array<uint32_t, 16> room;
  std::vector<std::pair<float, uint32_t>> around;
  for (const Eigen::Vector3f& hub : corners.points()) {
    around.clear();
    for (const uint32_t i : corners.Nearest(hub, longest_m, room).subspan(1)) {
      const Eigen::Vector3f spoke = corners.points()[i] - hub;
      around.emplace_back(std::atan2(spoke.y(), spoke.x()), i);
    }
    std::ranges::sort(around);
    for (size_t k = 0; k < around.size(); ++k) {
      const Eigen::Vector3f& a = corners.points()[around[k].second];
      const Eigen::Vector3f& b = corners.points()[around[(k + 1) % around.size()].second];
      if ((a - b).norm() <= longest_m) use({hub.head<2>(), a.head<2>(), b.head<2>()});
    }
  }
}

// Joins neighbouring points, since a wall of dots would have holes.
void DrawObstacles(const Samples& points, float spacing_m, Canvas& canvas) {
  for (const Eigen::Vector3f& point : points) canvas.DrawWall(point.head<2>(), point.head<2>());
  const KdTree posts(Thinned(points, spacing_m / 2));
  std::array<uint32_t, 12> room;
  for (const Eigen::Vector3f& post : posts.points()) {
    for (const uint32_t i : posts.Nearest(post, kWallGap * spacing_m, room))
      canvas.DrawWall(post.head<2>(), posts.points()[i].head<2>());
  }
  ForEachTriangle(posts, kWallGap * spacing_m,
                  [&](const Canvas::Triangle& corners) { canvas.FillObstacle(corners); });
}

void DrawFloor(const Samples& points, float spacing_m, Canvas& canvas) {
  ForEachTriangle(KdTree(Thinned(points, spacing_m / 2)), kFloorGap * spacing_m,
                  [&](const Canvas::Triangle& corners) { canvas.FillFloor(corners); });
}

}  // namespace

absl::Status GridOptions::Check() const {
  if (!(cell_m >= 0.01 && cell_m <= 10))
    return Malformed("the grid's cell is %g m; it must be from 0.01 to 10", cell_m);
  if (!(min_height_m >= 0.02 && min_height_m < max_height_m)) {
    return Malformed(
        "obstacles are from %g to %g m high; the first must be at least 0.02, and the lesser",
        min_height_m, max_height_m);
  }
  return absl::OkStatus();
}

absl::StatusOr<OccupancyGrid> MakeOccupancyGrid(const MapCloud& map, const GridOptions& options) {
  WAYFIX_RETURN_IF_ERROR(options.Check());
  if (map.empty()) return Malformed("a grid needs points, and the map has none");
  if (!std::ranges::all_of(map, IsStorable)) return Malformed("the map has points out of range");
  // Surveyors' coordinates are too large for floats.
  const Eigen::Vector3d centre = map[map.size() / 2].position();
  const Floor floor(Thinned(map, Floor::kSampleM, centre),
                    static_cast<float>(options.min_height_m));
  if (floor.patches().empty()) {
    return Malformed(
        "the map shows no floor to make a grid on: it needs level ground, with z up and points "
        "under a metre apart");
  }
  // Larger cubes would blend low obstacles with the floor.
  const KdTree points(Thinned(map, std::min(options.cell_m, options.min_height_m), centre));
  const float spacing_m = std::max(SpacingOf(points), kLeastSpacingM);
  const Marks marks = SortPoints(points, spacing_m, floor, options);

  Eigen::AlignedBox2f bounds;
  for (const Floor::Patch& patch : floor.patches()) bounds.extend(patch.centre.head<2>());
  for (const Samples* each : {&marks.floor, &marks.obstacles}) {
    for (const Eigen::Vector3f& point : *each) bounds.extend(point.head<2>());
  }
  WAYFIX_ASSIGN_OR_RETURN(Canvas canvas, Canvas::Create(centre.head<2>(), bounds, options.cell_m));
  DrawObstacles(marks.obstacles, spacing_m, canvas);
  DrawFloor(marks.floor, floor.spacing_m(), canvas);
  for (const Floor::Patch& patch : floor.patches()) canvas.FreeFrom(patch.centre.head<2>());
  return canvas.Take();
}

}  // namespace wayfix
