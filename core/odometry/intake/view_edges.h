#pragma once

#include <Eigen/Core>

#include "core/scan/cloud.h"

namespace wayfix {

// How far the sensor may have moved without that being news.
struct KnownMotion {
  float metres = 0;
  float radians = 0;
};

// Watches the edges of the field of view, where they lie on near surfaces. Seen from the sensor
// they stay in place, whatever moves through the view. An edge is measured from a probe, which is a
// direction outside the view, by its gap: the angle to the nearest ray.
class ViewEdges {
 public:
  enum class Change {
    kNone,
    kUnlike,  // The scene is another, or a cloud lacks part of the view, as a driver's first may.
    kMoved,   // The viewpoint has.
  };

  // Takes the cloud that later ones are compared with.
  void SetReference(const Cloud& cloud);
  Change Compare(const Cloud& cloud, const KnownMotion& motion);

  void Transfer(Archive& archive);

 private:
  static constexpr int kProbes = 16;
  using PerProbe = Eigen::Array<float, kProbes, 1>;

  struct Edges {
    PerProbe gaps = PerProbe::Zero();
    PerProbe ranges_m = PerProbe::Ones();
    float mean_range_m = 0;  // Of the whole cloud.
  };

  void ChooseProbes(const Cloud& cloud);
  Edges Measure(const Cloud& cloud) const;
  void LearnJitter(const PerProbe& gaps);

  int probes_ = 0;
  PerProbe x_ = PerProbe::Zero(), y_ = PerProbe::Zero(), z_ = PerProbe::Zero();
  Edges reference_;
  PerProbe last_gaps_ = PerProbe::Zero();
  PerProbe last_change_ = PerProbe::Zero();
  bool has_change_ = false;
  float jitter_ = 0.02F;  // How much gaps vary by chance, in radians. It starts high.
  uint8_t scans_to_skip_ = 0;
};

}  // namespace wayfix
