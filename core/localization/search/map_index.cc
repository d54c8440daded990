#include "core/localization/search/map_index.h"

#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"
#include "core/base/status.h"
#include "core/localization/search/floor_plan.h"
#include "core/localization/search/guess.h"
#include "core/localization/search/map_crop.h"

namespace wayfix {
namespace {

constexpr double kPixelVoxels = 1.25;  // As in BirdsEye.
constexpr int kPlaceReachPixels = 58;  // Places overlap by about half.
constexpr double kMappedSquareM = 8;

double VoxelOf(const SurfelTile& tile) {
  return std::clamp(tile.grid.column_m() / 2.0, 0.125, 0.5);
}

// As loop closure finds them, but from a floor plan, since one scan does not cover its walls with
// points. Only what rises from the ground to above a parked car counts: trunks, poles and walls.
// Cars come and go, and crowns have no firm corners. `reach` is in pixels from the origin.
Keypoints KeypointsOf(const Cloud& cloud, double voxel_m, int reach) {
  constexpr int kPixels = BirdsEye::kPixels, kBlock = BirdsEye::kGroundPixels;
  constexpr float kLowVoxels = 3.5, kHighVoxels = 7;
  constexpr int kMargin = 6;  // Cutting a wall off makes a corner, which must lie out of reach.
  BirdsEye view({}, Eigen::Vector3f::UnitZ(), voxel_m);
  FloorPlan plan(kPixels, view.pixel_m, voxel_m);
  const auto ground = [&](int cell) -> float& {
    return view.ground(cell % kPixels / kBlock, cell / kPixels / kBlock);
  };
  std::vector<int> cells(cloud.size());
  for (size_t i = 0; i < cloud.size(); ++i) {
    cells[i] = plan.CellOf(cloud.point(i));
    if (cells[i] >= 0) ground(cells[i]) = std::min(ground(cells[i]), cloud.z[i]);
  }
  std::vector<bool> is_tall(size_t{kPixels} * kPixels);
  for (size_t i = 0; i < cloud.size(); ++i) {
    const double height = cells[i] < 0 ? kHighVoxels : (cloud.z[i] - ground(cells[i])) / voxel_m;
    if (height >= kHighVoxels) continue;
    plan.Add(cloud.point(i));
    if (height >= kLowVoxels) is_tall[cells[i]] = true;
  }
  for (int cell = 0; cell < kPixels * kPixels; ++cell) {
    if (is_tall[cell] && plan.IsStanding(cell) &&
        plan.Offset(cell).cwiseAbs().maxCoeff() < reach + kMargin) {
      view.columns.push_back({static_cast<uint8_t>(cell % kPixels),
                              static_cast<uint8_t>(cell / kPixels), BirdsEye::kFullHeight});
    }
  }
  Keypoints keypoints = FindKeypoints(view);
  std::erase_if(keypoints.points, [&](const Eigen::Vector2f& point) {
    return point.cwiseAbs().maxCoeff() > reach * view.pixel_m;
  });
  return keypoints;
}

}  // namespace

absl::StatusOr<std::shared_ptr<const MapIndex>> MapIndex::Build(
    SurfelMap& map, std::vector<TileKey> tiles, const std::function<bool()>& go_on) {
  if (tiles.size() > kMaxTiles) {
    return absl::ResourceExhaustedError(
        absl::StrCat("it has more than ", kMaxTiles, " tiles, so it needs a start pose"));
  }
  std::ranges::sort(tiles);
  auto index = std::make_shared<MapIndex>();
  for (const TileKey& key : tiles) {
    if (go_on && !go_on()) return absl::CancelledError("its index is no longer wanted");
    WAYFIX_ASSIGN_OR_RETURN(const std::shared_ptr<const SurfelTile> tile, map.Tile(key[0], key[1]));
    if (tile) WAYFIX_RETURN_IF_ERROR(index->AddPlaces(map, *tile));
  }
  return index;
}

absl::Status MapIndex::AddPlaces(SurfelMap& map, const SurfelTile& tile) {
  constexpr size_t kLeastSurfels = 24;  // Fewer are the far end of a few rays.
  constexpr int kSquares = static_cast<int>(kTileSizeM / kMappedSquareM);
  std::array<std::vector<float>, size_t{kSquares} * kSquares> heights;
  for (const Surfel& surfel : tile.grid.surfels()) {
    const Eigen::Array2i square =
        (surfel.position().head<2>().array() / kMappedSquareM).max(0).min(kSquares - 1).cast<int>();
    heights[square.y() * kSquares + square.x()].push_back(surfel.z);
  }
  const size_t first = mapped_.size();
  for (int i = 0; i < kSquares * kSquares; ++i) {
    if (heights[i].size() < kLeastSurfels) continue;
    const Eigen::Array2d middle =
        (Eigen::Array2i(i % kSquares, i / kSquares).cast<double>() + 0.5) * kMappedSquareM;
    mapped_.emplace_back(tile.origin +
                         Eigen::Vector3d(middle.x(), middle.y(), std::ranges::min(heights[i])));
  }
  if (mapped_.size() == first) return absl::OkStatus();

  const double voxel_m = VoxelOf(tile);
  if (std::ranges::count(voxels_m_, voxel_m) == 0) voxels_m_.push_back(voxel_m);
  const double reach_m = kPixelVoxels * voxel_m * kPlaceReachPixels;
  const int places = static_cast<int>(std::ceil(kTileSizeM / reach_m / 2));
  for (int i = 0; i < places * places; ++i) {
    const Eigen::Array2d middle =
        (Eigen::Array2i(i % places, i / places).cast<double>() + 0.5) * kTileSizeM / places;
    const Eigen::Vector3d centre(tile.origin.x() + middle.x(), tile.origin.y() + middle.y(),
                                 mapped_[first].z());
    MapWindow window(&map, centre);
    const MapCrop crop(window, centre, 1.2 * reach_m);
    WAYFIX_RETURN_IF_ERROR(window.status());
    keypoints_.Add(T_map_places_.size(), KeypointsOf(crop.points, voxel_m, kPlaceReachPixels));
    T_map_places_.push_back(crop.T_map_level);
  }
  return absl::OkStatus();
}

std::vector<Pose> MapIndex::Recognise(const Cloud& cloud, double voxel_m, size_t count) const {
  std::vector<PlaceMatch> matches;
  for (const double own_voxel_m : voxels_m_) {
    if (own_voxel_m > 4 * voxel_m || own_voxel_m < voxel_m / 2) continue;
    const Keypoints keypoints = KeypointsOf(cloud, own_voxel_m, BirdsEye::kPixels / 2);
    std::ranges::copy(keypoints_.Find(keypoints, [](uint32_t) { return true; }),
                      std::back_inserter(matches));
  }
  std::ranges::stable_sort(matches, std::greater(), &PlaceMatch::inliers);
  std::vector<Pose> poses;
  for (const PlaceMatch& match : matches) {
    const Eigen::Isometry2d motion = match.motion.inverse().cast<double>();
    const Pose pose = T_map_places_[match.place] *
                      MakePose(ExpSo3({0, 0, std::atan2(motion(1, 0), motion(0, 0))}),
                               {motion(0, 2), motion(1, 2), 0});
    const auto is_same = [&](const Pose& other) { return AreNear(other, pose, 3 * voxel_m); };
    if (poses.size() < count && std::ranges::none_of(poses, is_same)) poses.push_back(pose);
  }
  return poses;
}

std::vector<Pose> MapIndex::Twins(MapWindow& map, const Pose& T_map_local, double voxel_m,
                                  size_t count) const {
  const MapCrop crop(map, T_map_local.translation(),
                     kPixelVoxels * voxel_m * BirdsEye::kPixels / 2);
  std::vector<Pose> twins = Recognise(crop.points, voxel_m, 2 * count);
  for (Pose& twin : twins) twin = twin * crop.T_map_level.inverse() * T_map_local;
  std::erase_if(twins,
                [&](const Pose& twin) { return AreNear(twin, T_map_local, 8 * voxel_m, 0.2); });
  twins.resize(std::min(twins.size(), count));
  return twins;
}

std::optional<std::vector<Eigen::Vector3d>> MapIndex::Squares(double side_m,
                                                              size_t max_count) const {
  if (mapped_.empty()) return std::vector<Eigen::Vector3d>();
  const Eigen::Array2d origin = mapped_.front().head<2>().array() - kMappedSquareM / 2;
  std::map<std::pair<int64_t, int64_t>, double> heights;
  for (const Eigen::Vector3d& point : mapped_) {
    const Eigen::Array2d at = point.head<2>().array() - origin;
    const auto low = ((at - 0.49 * kMappedSquareM) / side_m).floor().cast<int64_t>().eval();
    const auto high = ((at + 0.49 * kMappedSquareM) / side_m).floor().cast<int64_t>().eval();
    for (int64_t x = low.x(); x <= high.x(); ++x) {
      for (int64_t y = low.y(); y <= high.y(); ++y) heights.try_emplace({x, y}, point.z());
    }
    if (heights.size() > max_count) return std::nullopt;
  }
  std::vector<Eigen::Vector3d> centres;
  for (const auto& [square, z] : heights) {
    const Eigen::Array2d middle =
        origin + side_m * (Eigen::Array2d(square.first, square.second) + 0.5);
    centres.emplace_back(middle.x(), middle.y(), z);
  }
  return centres;
}

size_t MapIndex::bytes() const {
  return keypoints_.bytes() + T_map_places_.capacity() * sizeof(Pose) +
         mapped_.capacity() * sizeof(Eigen::Vector3d);
}

}  // namespace wayfix
