#include "core/published/ectlo/range_image.h"

#include <cmath>
#include <utility>

#include "core/base/archive.h"
#include "core/geometry/rigid.h"
#include "core/scan/deskew.h"
#include "core/scan/thin.h"

namespace wayfix {
namespace {

// The spacing of retired points. An image is far denser than a map of a whole drive should be.
constexpr float kRetiredSpacingM = 0.2F;

// A young map has too few points to fit normals in a fine image, so its image is coarser.
constexpr size_t kPixelsPerPoint = 5;

constexpr int32_t kNoOwner = -1;
// A point that lies farther from the plane of its patch is on another surface.
constexpr float kOffPlaneM = 0.1F;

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
  pixels_ = std::min<size_t>(kPixelsPerPoint * points_.size(), options_.max_pixels);
  Draw(first_new, retired);
}

void RangeImage::Draw(size_t first_new, MapCloud* retired) {
  const SphericalGrid grid =
      view_.Grid(options_.pixels_per_deg, std::clamp(pixels_, kMinPixels, options_.max_pixels));
  const Bearings& bearings = bearings_ = ToBearings(points_, std::move(bearings_));
  const std::vector<int32_t>& pixels = hits_ = grid.Pixels(bearings, std::move(hits_));
  owners_.assign(grid.size(), kNoOwner);
  std::vector<uint32_t> gone;
  const auto drop = [&](size_t point) {
    if (retired != nullptr && point < first_new) gone.push_back(point);
  };
  for (size_t i = 0; i < pixels.size(); ++i) {
    if (pixels[i] == SphericalGrid::kOutside) {
      drop(i);
      continue;
    }
    if (int32_t& owner = owners_[pixels[i]]; owner == kNoOwner) {
      owner = i;
    } else if (bearings.range_m[i] + options_.replace_margin_m < bearings.range_m[owner]) {
      drop(std::exchange(owner, i));
    } else {
      drop(i);
    }
  }
  if (!gone.empty()) {
    const Cloud cloud = Select(points_, gone);
    AppendInMap(T_map_image_, Select(cloud, ThinToVoxels(cloud, kRetiredSpacingM)), *retired);
  }
  KeepOwners(grid);
  FitSurfaces(grid);
}

void RangeImage::KeepOwners(const SphericalGrid& grid) {
  const SphericalGrid patches = grid.Patches();
  places_.resize(points_.size() + 1);
  size_t count = 0;
  for (int row = 0; row < grid.rows; ++row) {
    int32_t pixel = grid.At(row, 0);
    const int32_t first_patch = patches.At(row / SphericalGrid::kPatch, 0);
    for (int32_t patch = first_patch; patch < first_patch + patches.columns; ++patch) {
#pragma GCC unroll 3
      for (int i = 0; i < SphericalGrid::kPatch; ++i, ++pixel) {
        // Written always and kept by the count, since a branch here cannot be predicted.
        places_[count] = {pixel, patch, owners_[pixel]};
        count += owners_[pixel] != kNoOwner;
      }
    }
  }
  places_.resize(count);
  for (auto* field : {&spare_.x, &spare_.y, &spare_.z, &spare_.intensity}) field->resize(count);
  for (size_t i = 0; i < count; ++i) {
    const int32_t point = places_[i].point;
    spare_.x[i] = points_.x[point];
    spare_.y[i] = points_.y[point];
    spare_.z[i] = points_.z[point];
    spare_.intensity[i] = points_.intensity[point];
  }
  std::swap(points_, spare_);
}

// Normals are fitted to an image of one point a patch. Most of its pixels are filled, where most of
// the full image's are not, and it is a ninth of the work.
void RangeImage::FitSurfaces(const SphericalGrid& grid) {
  patches_.Clear(grid.Patches());
  for (size_t i = 0; i < places_.size(); ++i) patches_.Put(places_[i].patch, points_.point(i));
  patches_.Wrap();
  patches_.FitNormals(options_.max_curvature, workers_);

  surfaces_.Clear(grid);
  for (size_t i = 0; i < places_.size(); ++i) {
    const auto [pixel, patch, former] = places_[i];
    const Eigen::Vector3f normal = patches_.normals.point(patch);
    Eigen::Vector3f point = points_.point(i);
    const bool planar = (normal.squaredNorm() > 0) &
                        (std::abs(normal.dot(point - patches_.vertices.point(patch))) < kOffPlaneM);
    point.x() += planar ? 0 : SurfaceImage::kEmpty;
    surfaces_.Put(pixel, point, normal);
  }
  surfaces_.Wrap();
}

MapCloud RangeImage::Snapshot() const {
  MapCloud cloud;
  cloud.reserve(size());
  AppendInMap(T_map_image_, points_, cloud);
  return cloud;
}

size_t RangeImage::bytes() const {
  // A point has four values of its own, and eleven in the working arrays.
  return sizeof(float) * (15 * points_.size() + owners_.size()) + patches_.bytes() +
         surfaces_.bytes();
}

void RangeImage::Transfer(Archive& archive) {
  archive(view_, pixels_, T_map_image_, points_);
  if (archive.reading() && archive.Require(points_.intensity.size() == points_.size() &&
                                               points_.offset_s.empty() && IsRigid(T_map_image_),
                                           "the range image")) {
    Draw(points_.size(), nullptr);
  }
}

}  // namespace wayfix
