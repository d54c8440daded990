#include "core/adaptive/matching/edge_matcher.h"

#include "core/adaptive/matching/self_filter.h"
#include "core/adaptive/sampling/intensity_edges.h"

namespace wayfix {

void EdgeMatcher::Find(const Cloud& cloud, float begin_s, float end_s,
                       const Eigen::Matrix3d& R_map_sensor, float leaf_m,
                       const SelfFilter* self_filter) {
  edges_.clear();
  if (directions_.empty() || cloud.intensity.empty()) return;
  map_.SetLeaf(leaf_m);
  const std::vector<Centroid> voxels = SampleCentroids(
      cloud,
      {.leaf_m = leaf_m, .density = 1, .near_m = 1, .slot_s = end_s - begin_s, .begin_s = begin_s});
  for (const Eigen::Vector3f& direction : directions_) {
    const Eigen::Vector3f in_sensor = R_map_sensor.transpose().cast<float>() * direction;
    edges_.push_back({Slice(FindIntensityEdges(voxels, leaf_m, in_sensor), begin_s, end_s)});
    if (self_filter != nullptr) self_filter->Withhold(edges_.back().cloud);
  }
}

void EdgeMatcher::PlaceOn(const SweepPoses& poses) {
  for (MatchedCloud& edges : edges_) Place(edges.cloud, poses, edges.placed);
}

void EdgeMatcher::Match(const SweepPoses& poses) {
  for (size_t k = 0; k < edges_.size(); ++k) {
    edges_[k].PlaceAnew(poses);
    map_.Match(edges_[k].cloud, edges_[k].placed, directions_[k], edges_[k].matches);
  }
}

void EdgeMatcher::AddTo(PathSolver& solver, double slack_m) const {
  for (const MatchedCloud& edges : edges_) solver.Add(edges, slack_m);
}

void EdgeMatcher::Insert(const std::vector<Eigen::Vector3f>& loose_directions) {
  for (size_t k = 0; k < edges_.size(); ++k)
    map_.Insert(edges_[k].cloud, edges_[k].placed, directions_[k]);
  edges_.clear();
  directions_ = loose_directions;
}

void EdgeMatcher::Clear() {
  map_.Clear();
  directions_.clear();
  edges_.clear();
}

void EdgeMatcher::Transfer(Archive& archive) {
  archive(map_, directions_);
  archive.Require(directions_.size() <= 2, "loose directions");
}

}  // namespace wayfix
