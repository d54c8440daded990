#include "core/mapping/joint_placement.h"

#include <algorithm>

#include "core/mapping/drift.h"
#include "core/mapping/loop_verifier.h"

namespace wayfix {
namespace {

constexpr size_t kLinksPerSubmap = 2;
constexpr double kMeetingVoxels = 80;  // Between the origins of submaps: one submap's length.
// A registration with the base that ends further from the placement has found something else.
constexpr double kMaxShiftVoxels = 4;
// The placements enter the graph with so little weight that they only keep it connected.
constexpr double kPriorM = 100;
constexpr double kPriorRad = 1;

// Node 0 is the base. The submaps of all drives follow.
class JointGraph {
 public:
  explicit JointGraph(const std::vector<PlacedDrive>& drives)
      : T_map_graph_(Eigen::Translation3d(drives[0].placement.T_map_submap[0].translation())) {
    uint32_t first = 1;
    for (size_t d = 0; d < drives.size(); first += drives[d++].drive->submaps()) {
      const auto& [drive, placement] = drives[d];
      for (Constraint constraint : drive->graph().constraints()) {
        constraint.a += first;
        constraint.b += first;
        graph_.Add(constraint);
      }
      for (uint32_t k = 0; k < drive->submaps(); ++k) {
        if (!placement.placed[k]) continue;
        members_.push_back({first + k, d, &drive->submap(k), placement.T_map_submap[k]});
        TieToBase(members_.back(), {Pose::Identity(), Isotropic(kPriorM, kPriorRad)});
      }
    }
  }

  size_t members() const { return members_.size(); }
  size_t links() const { return links_; }

  // Registers a submap with the base, and with the nearest submaps of earlier drives. Call it for
  // one after the other.
  void Match(size_t index, const BaseMap& base) {
    Member& member = members_[index];
    const Place place(*member.submap), crop(base.Crop(*member.submap, member.T_map_submap));
    const PlaceAlignment in_base = PlaceMatcher(&crop).Align(place, Pose::Identity());
    member.in_base = in_base.IsConvincing() &&
                     in_base.T_target_source.translation().norm() < kMaxShiftVoxels * place.voxel_m;
    if (member.in_base) TieToBase(member, {in_base.T_target_source, in_base.covariance});

    for (const Member* other : Neighbours(member)) {
      if (member.in_base && other->in_base) continue;
      const Place target(*other->submap);
      const PlaceAlignment alignment =
          PlaceMatcher(&target).Align(place, other->T_map_submap.inverse() * member.T_map_submap);
      const RelativePose measured{alignment.T_target_source, alignment.covariance};
      if (!alignment.IsConvincing() || graph_.SeenFrom(other->node)[member.node].SigmasFrom(
                                           measured) > LoopVerifier::kGateSigmas) {
        continue;
      }
      graph_.Add({other->node, member.node, measured, /*robust=*/true});
      ++links_;
    }
  }

  // Whether registrations, and not just its placement, hold every submap.
  bool HoldsAll() const {
    const std::vector<RelativePose> seen = graph_.SeenFrom(0);
    return std::ranges::all_of(
        members_, [&](const Member& each) { return seen[each.node].sigma_m() < kPriorM / 2; });
  }

  void Optimise(std::vector<PlacedDrive>& drives) const {
    const std::vector<Pose> poses = graph_.Optimise();
    size_t node = 1;
    for (PlacedDrive& drive : drives) {
      for (Pose& pose : drive.placement.T_map_submap) pose = T_map_graph_ * poses[node++];
    }
  }

 private:
  // A submap that was placed.
  struct Member {
    uint32_t node;
    size_t drive;
    const Submap* submap;
    Pose T_map_submap;
    bool in_base = false;
  };

  // `offset` is from where the member was placed.
  void TieToBase(const Member& member, RelativePose offset) {
    offset.T_a_b = T_map_graph_.inverse() * member.T_map_submap * offset.T_a_b;
    graph_.Add({0, member.node, offset, /*robust=*/true});
  }

  std::vector<const Member*> Neighbours(const Member& member) const {
    const auto distance_m = [&](const Member* other) {
      return (other->T_map_submap.translation() - member.T_map_submap.translation()).norm();
    };
    std::vector<const Member*> near;
    for (const Member& other : members_) {
      if (other.drive == member.drive) break;
      if (distance_m(&other) < kMeetingVoxels * member.submap->voxel_m) near.push_back(&other);
    }
    std::ranges::stable_sort(near, {}, distance_m);
    if (near.size() > kLinksPerSubmap) near.erase(near.begin() + kLinksPerSubmap, near.end());
    return near;
  }

  Pose T_map_graph_;  // Keeps the numbers small in a map that lies far out.
  PoseGraph graph_;
  std::vector<Member> members_;
  size_t links_ = 0;  // Between drives.
};

}  // namespace

absl::Status OptimiseTogether(const MapCloud& base, const Progress& progress,
                              std::vector<PlacedDrive>& drives) {
  if (drives.size() < 2) return absl::OkStatus();
  const BaseMap index(&base, TypicalVoxel(*drives[0].drive));
  JointGraph graph(drives);
  for (size_t i = 0; i < graph.members(); ++i) {
    if (!progress(static_cast<double>(i) / static_cast<double>(graph.members()))) {
      return absl::CancelledError("the merge was cancelled");
    }
    graph.Match(i, index);
  }
  if (graph.links() > 0 && graph.HoldsAll()) graph.Optimise(drives);
  return absl::OkStatus();
}

}  // namespace wayfix
