#pragma once

#include "core/published/ectlo/surface_image.h"

namespace wayfix {

class Archive;

// ECTLO's map: at most one point for each pixel of one image, seen from the newest pose.
class RangeImage {
 public:
  static constexpr int kMinPixels = 1000;

  struct Options {
    double pixels_per_deg = 10;
    int max_pixels = 300'000;
    double max_curvature = 0.055;
    // A new point takes an old one's pixel only if it is nearer by this much. With the paper's 0,
    // each pixel keeps the lowest of its range noise, and surfaces creep towards the sensor.
    double replace_margin_m = 0.2;
  };

  RangeImage(const Options& options, Workers& workers) : options_(options), workers_(workers) {}

  // Widens the image to the directions of a raw sweep.
  void Observe(const Cloud& sweep) { view_.Observe(sweep); }
  // Moves the image to `T_map_image`, and adds `cloud`, which is in that frame. What leaves the
  // view or is hidden goes to `retired`, if it is set.
  void Update(const Pose& T_map_image, const Cloud& cloud, MapCloud* retired);
  // Forgets the points, but not the field of view.
  void Clear() { points_ = {}; }

  const Pose& T_map_image() const { return T_map_image_; }
  // The points on planar surfaces.
  const SurfaceImage& surfaces() const { return surfaces_; }

  MapCloud Snapshot() const;
  size_t size() const { return points_.size(); }
  size_t bytes() const;
  void Transfer(Archive& archive);

 private:
  struct Place {
    int32_t pixel;
    int32_t patch;
    int32_t point;  // Its index before it was kept.
  };

  // Keeps one of points_ a pixel, and fits the normals. Those from `first_new` on are new.
  void Draw(size_t first_new, MapCloud* retired);
  // Keeps the points that own a pixel, in the pixels' order, and notes their places.
  void KeepOwners(const SphericalGrid& grid);
  void FitSurfaces(const SphericalGrid& grid);

  Options options_;
  Workers& workers_;
  FieldOfView view_;
  int pixels_ = 0;  // The most that the image now has.
  Pose T_map_image_ = Pose::Identity();
  Cloud points_;  // In the image's frame, always with intensity.
  // These follow from the points.
  SurfaceImage patches_;
  SurfaceImage surfaces_;
  // Working arrays. They are kept, so that a sweep does not fault in fresh pages.
  Bearings bearings_;
  std::vector<int32_t> hits_;    // Each point's pixel.
  std::vector<int32_t> owners_;  // Each pixel's point.
  std::vector<Place> places_;
  Cloud spare_;
};

}  // namespace wayfix
