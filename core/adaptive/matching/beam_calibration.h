#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "core/adaptive/matching/path_solver.h"

namespace wayfix {

class Archive;

// Estimates, while the sensor moves, the errors of aim that all its beams share. One is a common
// elevation error: a tenth of a degree turns flat ground into a shallow cone, and makes a vehicle
// climb or dive. The other is an azimuth error that varies once a turn, as an eccentric encoder
// gives: it bends straight streets.
//
// Two scans taken some metres apart see the same surfaces in other directions, and no rigid motion
// makes their distortions agree. The angles that do are measured for one such pair after another,
// and averaged. Comparing a scan with the map would not do, since the map bends to fit the scans.
class BeamCalibration {
 public:
  // A point on a plane, relative to its scan's origin, as the sensor gave it.
  struct Sample {
    uint64_t voxel;
    float position[3];
    float normal[3];
    float slopes[3];  // How far it moves along the normal for each radian of the three angles.
    float variance;
  };

  void Correct(std::span<Centroid> centroids) const;
  // Takes a sweep registered along `poses`, in a scene of `range_m` and a map of `cell_size_m`.
  void Learn(const MatchedCloud& points, const SweepPoses& poses, double range_m,
             double cell_size_m);
  // Call when the map's frame changes.
  void DropKeyframe() { keyframe_.clear(); }

  // What is added to each point's elevation. Absent until the sensor has moved far enough.
  std::optional<double> elevation_offset_deg() const;
  void Transfer(Archive& archive);

 private:
  // The weighted mean of one angle's measurements. Old ones fade slowly.
  struct Angle {
    double applied = 0;  // rad
    double weight = 0, sum = 0, squares = 0, count = 0;

    void Add(double measured, double sigma);
  };
  Eigen::Vector3f Applied() const;

  // The elevation, then the factors of the azimuth's cosine and sine in its correction.
  std::array<Angle, 3> angles_;
  std::vector<Sample> keyframe_;  // One sample a voxel.
  Eigen::Vector3d origin_ = Eigen::Vector3d::Zero();
  double voxel_m_ = 1;
};

}  // namespace wayfix
