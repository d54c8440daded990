#include "core/mapping/closed_drive.h"

#include <algorithm>
#include <deque>
#include <map>

#include "absl/container/flat_hash_map.h"
#include "core/mapping/drift.h"
#include "core/mapping/place.h"

namespace wayfix {
namespace {

// In streets: as far as MovingPoints judges well, the next lanes, and the height of a bus.
constexpr float kNearVoxels = 24;
constexpr int kLaneVoxels = 12;
constexpr int kTrafficVoxels = 7;
constexpr int kLaneCellVoxels = 4;

// The map's points, by the voxel of a grid through the origin that they lie in. Voxels are grouped
// in blocks, so that the neighbours that follow each other in a submap share one look-up.
class VoxelIndex {
 public:
  explicit VoxelIndex(double voxel_m) : per_metre_(1 / voxel_m) {}

  // The index of the voxel's point plus one, or zero. Valid until the next call.
  uint32_t& At(const Eigen::Vector3d& position) {
    Block block;
    size_t within = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const double scaled = position[axis] * per_metre_;
      auto voxel = static_cast<int64_t>(scaled);
      voxel -= scaled < static_cast<double>(voxel) ? 1 : 0;
      block[axis] = voxel >> 2;
      within = 4 * within + (voxel & 3);
    }
    if (blocks_.empty() || block != last_block_) {
      const auto [found, is_new] = block_numbers_.try_emplace(block, blocks_.size());
      if (is_new) blocks_.emplace_back();
      last_block_ = block;
      last_ = &blocks_[found->second];
    }
    return (*last_)[within];
  }

 private:
  struct Block : std::array<int64_t, 3> {
    bool operator==(const Block& other) const {
      return (*this)[0] == other[0] && (*this)[1] == other[1] && (*this)[2] == other[2];
    }
    template <class Hash>
    friend Hash AbslHashValue(Hash hash, const Block& block) {
      return Hash::combine(std::move(hash), block[0], block[1], block[2]);
    }
  };

  double per_metre_;
  absl::flat_hash_map<Block, size_t> block_numbers_;
  std::deque<std::array<uint32_t, 64>> blocks_;
  Block last_block_{};
  std::array<uint32_t, 64>* last_ = nullptr;
};

void Merge(const Eigen::Vector3d& position, float intensity, MapPoint& mean) {
  const float share = 1 / ++mean.weight;
  mean.x += share * (position.x() - mean.x);
  mean.y += share * (position.y() - mean.y);
  mean.z += share * (position.z() - mean.z);
  mean.intensity += share * (intensity - mean.intensity);
}

// The straight line from a submap's first position to its last, in its frame.
class Chord {
 public:
  explicit Chord(const Submap& submap)
      : start_((submap.poses.front().pose.translation() - submap.origin).cast<float>()),
        way_((submap.poses.back().pose.translation() - submap.origin).cast<float>() - start_),
        per_length_(way_ / std::max(way_.squaredNorm(), 1e-6F)) {}

  bool IsWithin(const Eigen::Vector3f& point, float reach_m) const {
    const Eigen::Vector3f offset = point - start_;
    const float share = std::clamp(offset.dot(per_length_), 0.0F, 1.0F);
    return (offset - share * way_).squaredNorm() < reach_m * reach_m;
  }

 private:
  Eigen::Vector3f start_, way_, per_length_;
};

// Where traffic may be: beside the path, and about as high as the sensor.
class Lanes {
 public:
  explicit Lanes(double voxel_m) : voxel_m_(voxel_m), cells_(kLaneCellVoxels * voxel_m) {}

  void Add(const Submap& submap, const Pose& T_map_submap) {
    constexpr int kCells = kLaneVoxels / kLaneCellVoxels;
    for (const Eigen::Vector3f& position : PathOf(submap)) {
      const Eigen::Vector3d sensor = T_map_submap * position.cast<double>();
      for (int x = -kCells; x <= kCells; ++x) {
        for (int y = -kCells; y <= kCells; ++y) {
          if (x * x + y * y > kCells * kCells) continue;
          for (const double z : {-0.9, 0.0, 0.5}) {
            cells_.At(sensor + kLaneCellVoxels * voxel_m_ * Eigen::Vector3d(x, y, z)) = 1;
          }
        }
      }
    }
  }

  bool Contain(const Eigen::Vector3d& position) { return cells_.At(position) != 0; }

 private:
  double voxel_m_;
  VoxelIndex cells_;
};

// A submap leaves out the traffic near its own path, but not what it saw far ahead or behind. There
// the submaps that drove past know better. So this removes the points from `first` on that are in
// the lanes, were only seen from afar, and stand over ground that was seen from near.
void RemoveTrails(size_t first, const std::vector<bool>& seen_from_near, double voxel_m,
                  Lanes& lanes, VoxelIndex& index, MapCloud& map) {
  const auto is_trail = [&](size_t i) {
    if (seen_from_near[i] || !lanes.Contain(map[i].position())) return false;
    for (int down = 1; down <= kTrafficVoxels; ++down) {
      const uint32_t slot = index.At(map[i].position() - Eigen::Vector3d(0, 0, down * voxel_m));
      if (slot != 0 && seen_from_near[slot - 1]) return true;
    }
    return false;
  };
  size_t kept = first;
  for (size_t i = first; i < map.size(); ++i) {
    if (!is_trail(i)) map[kept++] = map[i];
  }
  map.resize(kept);
}

}  // namespace

Trajectory BendTrajectory(const Submaps& submaps, const std::vector<Pose>& corrections) {
  Trajectory closed;
  for (size_t k = 0; k < submaps.size(); ++k) {
    const Trajectory& poses = submaps[k]->poses;
    // The path from the middle of this submap to that of a neighbour, or 0 if there is no such
    // path.
    const double half_m = PathLength(*submaps[k]) / 2;
    const auto span_m = [&](size_t later, size_t other) {
      if (later == 0 || later == submaps.size()) return 0.0;
      if (submaps[later]->link != Submap::Link::kOdometry) return 0.0;
      const Eigen::Vector3d gap = submaps[later]->poses.front().pose.translation() -
                                  submaps[later - 1]->poses.back().pose.translation();
      return half_m + gap.norm() + PathLength(*submaps[other]) / 2;
    };
    const double back_m = span_m(k, k - 1), ahead_m = span_m(k + 1, k + 1);
    double along_m = -half_m;
    for (size_t i = 0; i < poses.size(); ++i) {
      const Pose& pose = poses[i].pose;
      if (i > 0) along_m += (pose.translation() - poses[i - 1].pose.translation()).norm();
      const double to_other_m = along_m < 0 ? back_m : ahead_m;
      const Pose& own = corrections[k];
      const Pose& other = to_other_m > 0 ? corrections[along_m < 0 ? k - 1 : k + 1] : own;
      closed.push_back(poses[i]);
      if (own.matrix() != other.matrix()) {
        closed.back().pose = Interpolate(own * pose, other * pose, std::abs(along_m) / to_other_m);
      } else if (!own.matrix().isIdentity(0)) {
        closed.back().pose = own * pose;
      }
    }
  }
  return closed;
}

MapCloud JoinSubmaps(const Submaps& submaps, const std::vector<Pose>& corrections,
                     const std::vector<bool>& wanted) {
  std::map<int, std::vector<size_t>> by_level;  // Voxels are rounded to 2^level metres.
  for (size_t k = 0; k < submaps.size(); ++k) {
    if (wanted[k])
      by_level[static_cast<int>(std::lround(std::log2(submaps[k]->voxel_m)))].push_back(k);
  }
  MapCloud map;
  for (const auto& [level, members] : by_level) {
    const double voxel_m = std::ldexp(1.0, level);
    VoxelIndex index(voxel_m);
    Lanes lanes(voxel_m);
    std::vector<bool> seen_from_near(map.size());
    const size_t finer = map.size();
    for (size_t i = 0; i < finer; ++i) index.At(map[i].position()) = i + 1;
    for (const size_t k : members) {
      const Submap& submap = *submaps[k];
      const Pose T_map_submap = corrections[k] * submap.T_world_submap();
      lanes.Add(submap, T_map_submap);
      const Chord chord(submap);
      const float near_m = kNearVoxels * static_cast<float>(submap.voxel_m);
      for (const SubmapPoint& point : submap.points) {
        const Eigen::Vector3f in_submap = submap.Position(point);
        const Eigen::Vector3d position = T_map_submap * in_submap.cast<double>();
        uint32_t& slot = index.At(position);
        if (slot == 0) {
          map.push_back({position.x(), position.y(), position.z(), submap.Intensity(point)});
          seen_from_near.push_back(false);
          slot = map.size();
        } else if (slot > finer) {
          Merge(position, submap.Intensity(point), map[slot - 1]);
        }
        if (chord.IsWithin(in_submap, near_m)) seen_from_near[slot - 1] = true;
      }
    }
    RemoveTrails(finer, seen_from_near, voxel_m, lanes, index, map);
  }
  return map;
}

}  // namespace wayfix
