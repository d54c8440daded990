#include "core/mapping/loop_closer.h"

#include <algorithm>
#include <limits>

#include "core/mapping/drift.h"
#include "core/mapping/gnss_constraints.h"
#include "core/mapping/loop_search.h"

namespace wayfix {
namespace {

// The stamps of the two poses that are nearest to each other.
std::pair<int64_t, int64_t> NearestStamps(const Submap& a, const Submap& b, const Pose& T_a_b) {
  const Pose T_worlds = a.T_world_submap() * T_a_b * b.T_world_submap().inverse();
  const auto stride = [](const Submap& submap) { return submap.poses.size() / 100 + 1; };
  std::pair<int64_t, int64_t> stamps;
  double least = std::numeric_limits<double>::infinity();
  for (size_t j = 0; j < b.poses.size(); j += stride(b)) {
    const Eigen::Vector3d position = T_worlds * b.poses[j].pose.translation();
    for (size_t i = 0; i < a.poses.size(); i += stride(a)) {
      const double squared = (a.poses[i].pose.translation() - position).squaredNorm();
      if (squared < least) stamps = {a.poses[i].stamp_ns, b.poses[j].stamp_ns};
      least = std::min(least, squared);
    }
  }
  return stamps;
}

}  // namespace

struct LoopCloser::State {
  // Ties the newest submap to the one before it, and after a recovery to the last before the loss.
  void AddOdometry() {
    const auto newest = static_cast<uint32_t>(submaps.size() - 1);
    const Submap& submap = *submaps.back();
    const auto tie = [&](uint32_t earlier, Submap::Link link) {
      graph.Add({earlier, newest, OdometryBetween(*submaps[earlier], submap, link)});
    };
    if (submap.link != Submap::Link::kRecovered) return tie(newest - 1, submap.link);
    tie(newest - 1, Submap::Link::kUnknown);
    uint32_t before_loss = newest - 1;
    while (before_loss > 0 && submaps[before_loss]->lost) --before_loss;
    if (!submaps[before_loss]->lost) tie(before_loss, submap.link);
  }

  // For each submap, the motion from odometry's world frame to the closed one: by the closures
  // alone, and with the fixes too.
  std::vector<Pose> LoopCorrections() const {
    if (closures.empty()) return NoCorrections();
    return CorrectionsTo(submaps, graph.Optimise());
  }
  std::vector<Pose> Corrections() const {
    const std::vector<Pose> by_loops = LoopCorrections();
    const std::optional<std::vector<Pose>> poses = OptimiseWithFixes(submaps, graph, by_loops);
    return poses ? CorrectionsTo(submaps, *poses) : by_loops;
  }
  std::vector<Pose> NoCorrections() const { return {submaps.size(), Pose::Identity()}; }

  Submaps submaps;
  PoseGraph graph;
  LoopSearch search;
  std::vector<Closure> closures;
};

LoopCloser::LoopCloser() : state_(std::make_unique<State>()) {}
LoopCloser::LoopCloser(const LoopCloser& other) : state_(std::make_unique<State>(*other.state_)) {}
LoopCloser::~LoopCloser() = default;

std::vector<Closure> LoopCloser::Add(Submap submap) {
  Submaps& submaps = state_->submaps;
  submaps.push_back(std::make_shared<const Submap>(std::move(submap)));
  if (submaps.size() > 1) state_->AddOdometry();

  std::vector<Closure> closures;
  for (const FoundLoop& loop : state_->search.Add(*submaps.back(), state_->graph)) {
    const Constraint& found = loop.constraint;
    const Pose T_earlier_later = found.measured.T_a_b.inverse();
    const auto [earlier_ns, later_ns] =
        NearestStamps(*submaps[found.b], *submaps[found.a], T_earlier_later);
    closures.push_back(
        {found.b, found.a, earlier_ns, later_ns, T_earlier_later, loop.correction_m});
    state_->closures.push_back(closures.back());
  }
  return closures;
}

size_t LoopCloser::submaps() const { return state_->submaps.size(); }
const std::vector<Closure>& LoopCloser::closures() const { return state_->closures; }
const Submaps& LoopCloser::shared_submaps() const { return state_->submaps; }
const PoseGraph& LoopCloser::graph() const { return state_->graph; }

size_t LoopCloser::bytes() const {
  size_t bytes = state_->search.bytes();
  for (const auto& submap : state_->submaps) {
    bytes += submap->points.capacity() * sizeof(SubmapPoint) +
             submap->poses.capacity() * sizeof(StampedPose) +
             submap->fixes.capacity() * sizeof(PairedFix);
  }
  return bytes;
}

bool LoopCloser::IsCorrected() const {
  return !state_->closures.empty() ||
         OptimiseWithFixes(state_->submaps, state_->graph, state_->NoCorrections()).has_value();
}

std::optional<EarthPlacement> LoopCloser::ClosedPlacement() const {
  return PlaceOnEarth(state_->submaps, state_->Corrections());
}

std::optional<EarthPlacement> LoopCloser::OdometryPlacement() const {
  return PlaceOnEarth(state_->submaps, state_->NoCorrections());
}

Trajectory LoopCloser::ClosedTrajectory() const {
  return BendTrajectory(state_->submaps, state_->Corrections());
}

MapCloud LoopCloser::ClosedMap() const {
  const Submaps& submaps = state_->submaps;
  std::vector<bool> placed(submaps.size());
  for (size_t i = 0; i < submaps.size(); ++i) placed[i] = !submaps[i]->lost;
  // Lost odometry may have jumped again between two submaps, so each needs a closure of its own.
  for (bool grew = true; std::exchange(grew, false);) {
    for (const Closure& closure : state_->closures) {
      if (placed[closure.earlier] == placed[closure.later]) continue;
      placed[closure.earlier] = placed[closure.later] = grew = true;
    }
  }
  return JoinSubmaps(submaps, state_->Corrections(), placed);
}

}  // namespace wayfix
