#include "core/maps/range_image.h"

#include <limits>

#include "core/base/archive.h"
#include "core/geometry/rigid.h"
#include "core/scan/deskew.h"
#include "core/scan/thin.h"

namespace wayfix {
namespace {

// The spacing of retired points. An image is far denser than a map of a whole drive should be.
constexpr float kRetiredSpacingM = 0.2F;

struct Owner {
  float range_m = std::numeric_limits<float>::infinity();
  int32_t point = -1;
};

void Append(const std::vector<float>& from, std::vector<float>& to) {
  to.insert(to.end(), from.begin(), from.end());
}

void AppendInMap(const Pose& T_map_image, const Cloud& cloud, MapCloud& to) {
  for (size_t i = 0; i < cloud.size(); ++i) {
    const Eigen::Vector3d point = T_map_image * cloud.point(i).cast<double>();
    to.push_back({point.x(), point.y(), point.z(), cloud.intensity[i]});
  }
}

}  // namespace

void RangeImage::Update(const Pose& T_map_image, const Cloud& cloud, MapCloud* retired) {
  points_ = Transformed(T_map_image.inverse() * T_map_image_, std::move(points_));
  T_map_image_ = T_map_image;
  const size_t first_new = points_.size();
  Append(cloud.x, points_.x);
  Append(cloud.y, points_.y);
  Append(cloud.z, points_.z);
  Append(cloud.intensity, points_.intensity);
  points_.intensity.resize(points_.size());
  Draw(first_new, retired);
}

void RangeImage::Draw(size_t first_new, MapCloud* retired) {
  const SphericalGrid grid = view_.Grid(options_.pixels_per_deg, options_.max_pixels);
  const Bearings bearings = ToBearings(points_);
  const std::vector<int32_t> pixels = grid.Pixels(bearings);

  std::vector<Owner> owners(grid.size());
  for (size_t i = 0; i < pixels.size(); ++i) {
    if (pixels[i] == SphericalGrid::kOutside) continue;
    Owner& owner = owners[pixels[i]];
    if (bearings.range_m[i] + options_.replace_margin_m < owner.range_m) {
      owner = {bearings.range_m[i], static_cast<int32_t>(i)};
    }
  }

  surfaces_.Clear(grid);
  std::vector<uint32_t> kept;
  std::vector<uint32_t> gone;
  kept.reserve(pixels.size());
  for (size_t i = 0; i < pixels.size(); ++i) {
    const Owner owner = pixels[i] == SphericalGrid::kOutside ? Owner() : owners[pixels[i]];
    if (std::cmp_equal(owner.point, i)) {
      kept.push_back(i);
      surfaces_.vertices.x[pixels[i]] = points_.x[i];
      surfaces_.vertices.y[pixels[i]] = points_.y[i];
      surfaces_.vertices.z[pixels[i]] = points_.z[i];
    } else if (retired != nullptr && i < first_new) {
      gone.push_back(i);
    }
  }
  if (!gone.empty()) Retire(Select(points_, gone), *retired);
  points_ = Select(points_, kept);
  const bool sparse = kept.size() < static_cast<size_t>(grid.rows) * grid.columns / 5;
  surfaces_.FitNormals(options_.max_curvature, sparse, workers_);
}

void RangeImage::Retire(const Cloud& cloud, MapCloud& to) const {
  AppendInMap(T_map_image_, Select(cloud, ThinToVoxels(cloud, kRetiredSpacingM)), to);
}

MapCloud RangeImage::Snapshot() const {
  MapCloud cloud;
  cloud.reserve(size());
  AppendInMap(T_map_image_, points_, cloud);
  return cloud;
}

size_t RangeImage::bytes() const {
  return sizeof(float) * (4 * points_.size() + 7 * surfaces_.planar_x.size());
}

void RangeImage::Transfer(Archive& archive) {
  archive(view_, T_map_image_, points_);
  if (archive.reading() && archive.Require(points_.intensity.size() == points_.size() &&
                                               points_.offset_s.empty() && IsRigid(T_map_image_),
                                           "the range image")) {
    Draw(points_.size(), nullptr);
  }
}

}  // namespace wayfix
