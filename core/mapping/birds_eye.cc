#include "core/mapping/birds_eye.h"

#include <algorithm>
#include <bit>
#include <limits>

namespace wayfix {
namespace {

constexpr float kPixelVoxels = 1.25;
constexpr int kGroundCells = BirdsEye::kPixels / BirdsEye::kGroundPixels;

}  // namespace

Pose Levelling(const Eigen::Vector3f& up) {
  const Eigen::Vector3d axis = up.cast<double>().cross(Eigen::Vector3d::UnitZ());
  return MakePose(ExpSo3(std::atan2(axis.norm(), up.z()) * axis.normalized()),
                  Eigen::Vector3d::Zero());
}

BirdsEye::BirdsEye(const std::vector<Eigen::Vector3f>& points, const Eigen::Vector3f& up,
                   double voxel_m)
    : T_level_cloud(Levelling(up)),
      pixel_m(kPixelVoxels * static_cast<float>(voxel_m)),
      ground(kGroundCells, kGroundCells) {
  ground.setConstant(std::numeric_limits<float>::infinity());
  std::vector<uint64_t> layers(kPixels * kPixels);  // A bit for each occupied height.
  const Eigen::Matrix3f to_pixels = T_level_cloud.linear().cast<float>() / pixel_m;
  const Eigen::Array3f middle(kPixels / 2.0F, kPixels / 2.0F, 24), size(kPixels, kPixels, 64);
  for (const Eigen::Vector3f& point : points) {
    const Eigen::Array3f place = (to_pixels * point).array() + middle;
    if (!(place >= 0 && place < size).all()) continue;
    const Eigen::Array3i cell = place.cast<int>();
    layers[cell.x() + kPixels * cell.y()] |= uint64_t{1} << cell.z();
    float& lowest = ground(cell.x() / kGroundPixels, cell.y() / kGroundPixels);
    lowest = std::min(lowest, (place.z() - middle.z()) * pixel_m);
  }
  std::vector<bool> outlined(kPixels * kPixels / 4);
  for (int pixel = 0; pixel < kPixels * kPixels; ++pixel) {
    // A floor or a ceiling fills one layer, or two where it lies between them.
    const uint64_t stacked = layers[pixel] & layers[pixel] >> 1 & layers[pixel] >> 2;
    if (stacked == 0) continue;
    columns.push_back({static_cast<uint8_t>(pixel % kPixels), static_cast<uint8_t>(pixel / kPixels),
                       static_cast<uint8_t>(std::min(kFullHeight, std::popcount(stacked) + 2))});
    const Column& column = columns.back();
    const int square = column.x / 2 + column.y / 2 * kPixels / 2;
    if (!outlined[square]) outline.push_back(Position(column.x, column.y));
    outlined[square] = true;
  }
}

Pose Lift(const BirdsEye& a, const BirdsEye& b, const Eigen::Isometry2f& planar_a_b) {
  constexpr float kSide = BirdsEye::kGroundPixels;
  std::vector<float> rises;
  for (int y = 0; y < kGroundCells; ++y) {
    for (int x = 0; x < kGroundCells; ++x) {
      const Eigen::Vector2f in_a = planar_a_b * b.Position((x + 0.5F) * kSide, (y + 0.5F) * kSide);
      const Eigen::Array2f cell = in_a.array() / (kSide * a.pixel_m) + kGroundCells / 2.0F;
      if (!(cell >= 0 && cell < kGroundCells).all()) continue;
      const float rise =
          a.ground(static_cast<int>(cell.x()), static_cast<int>(cell.y())) - b.ground(x, y);
      if (std::isfinite(rise)) rises.push_back(rise);
    }
  }
  // The middle of the densest third. In many squares the lowest point is not on the ground.
  std::ranges::sort(rises);
  const size_t third = rises.size() / 3;
  size_t best = 0;
  for (size_t i = 0; i + third < rises.size(); ++i) {
    if (rises[i + third] - rises[i] < rises[best + third] - rises[best]) best = i;
  }
  const Eigen::Vector3d shift(planar_a_b.translation().x(), planar_a_b.translation().y(),
                              rises.empty() ? 0 : rises[best + third / 2]);
  const Pose level =
      MakePose(ExpSo3({0, 0, std::atan2(planar_a_b(1, 0), planar_a_b(0, 0))}), shift);
  return a.T_level_cloud.inverse() * level * b.T_level_cloud;
}

Eigen::Isometry2f Flatten(const BirdsEye& a, const BirdsEye& b, const Pose& T_a_b) {
  const Eigen::Isometry3f level =
      (a.T_level_cloud * T_a_b * b.T_level_cloud.inverse()).cast<float>();
  return Eigen::Translation2f(level.translation().head<2>()) *
         Eigen::Rotation2Df(std::atan2(level(1, 0), level(0, 0)));
}

}  // namespace wayfix
