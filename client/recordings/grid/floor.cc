#include "client/recordings/grid/floor.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>
#include <set>
#include <utility>

#include "client/recordings/io/quantile.h"

namespace wayfix {
namespace {

using Patch = Floor::Patch;

// A map that was made without an IMU may be tilted, so a slope counts from the typical one. Ramps
// have gradients up to 0.2, and stairs from 0.55, of which noise makes some patches seem flatter.
constexpr float kLeastNormalZ = 0.906F;  // 25 degrees.
constexpr float kSteepestGradient = 0.3F;
// Real maps of paved ground are up to this thick. Foliage and the edges of things are thicker.
constexpr float kThicknessM = 0.04F;
// Surfaces are joined through one patch in each cube of this size, so that a patch's nearest ones
// reach across doorways and shadows, where there are none.
constexpr float kNodeM = 0.75F;
constexpr float kLongestLinkM = 3;
constexpr float kSharpestBend = 0.3F;  // The change of gradient at the foot of a steep ramp.
// A surface is a ceiling or a roof if another one lies this far below this share of it.
constexpr float kHeadroomM = 1;
constexpr double kCoveredShare = 0.15;
// Further from the floor than this, its height is anybody's guess.
constexpr float kFloorReachM = 5;

std::vector<Patch> FindLevelPatches(const KdTree& tree, float spacing_m) {
  std::vector<Patch> patches;
  std::array<uint32_t, 10> room;
  for (const Eigen::Vector3f& point : tree.points()) {
    const std::span<uint32_t> near = tree.Nearest(point, 4 * spacing_m, room);
    if (near.size() < room.size()) continue;
    Eigen::Vector3f mean = Eigen::Vector3f::Zero();
    Eigen::Matrix3f covariance = Eigen::Matrix3f::Zero();
    for (const uint32_t i : near) {
      const Eigen::Vector3f offset = tree.points()[i] - point;
      mean += offset / room.size();
      covariance += offset * offset.transpose() / room.size();
    }
    Eigen::SelfAdjointEigenSolver<Eigen::Matrix3f> axes;
    axes.computeDirect(covariance - mean * mean.transpose());
    const Eigen::Vector3f spread = axes.eigenvalues().cwiseMax(0).cwiseSqrt();
    const Eigen::Vector3f normal = axes.eigenvectors().col(0);
    // One beam's trace along a wall fits a level plane too.
    const bool is_line = spread[1] < std::max(0.25F * spread[2], 3 * spread[0]);
    if (is_line || spread[0] > kThicknessM || !(std::abs(normal.z()) >= kLeastNormalZ)) continue;
    Patch patch{point + mean, -normal.head<2>() / normal.z()};
    patch.centre = point - patch.HeightOf(point) * Eigen::Vector3f::UnitZ();
    patches.push_back(patch);
  }
  return patches;
}

void DropSteepPatches(std::vector<Patch>& patches) {
  Eigen::Vector2f typical;
  for (const int axis : {0, 1}) {
    std::vector<double> gradients;
    gradients.reserve(patches.size());
    for (const Patch& patch : patches) gradients.push_back(patch.gradient[axis]);
    typical[axis] = static_cast<float>(Median(gradients));
  }
  std::erase_if(patches, [&](const Patch& patch) {
    return (patch.gradient - typical).norm() > kSteepestGradient;
  });
}

Samples CentresOf(const std::vector<Patch>& patches) {
  Samples centres;
  centres.reserve(patches.size());
  for (const Patch& patch : patches) centres.push_back(patch.centre);
  return centres;
}

// Some of the patches, evenly spread, of which each lies amid its surface.
std::vector<Patch> ChooseNodes(const std::vector<Patch>& patches) {
  const KdTree tree(CentresOf(patches));
  std::vector<Patch> nodes;
  std::array<uint32_t, 1> room;
  for (const Eigen::Vector3f& mean : Thinned(tree.points(), kNodeM))
    nodes.push_back(patches[tree.Nearest(mean, 2 * kNodeM, room)[0]]);
  return nodes;
}

bool Continues(const Patch& a, const Patch& b, float step_m) {
  const float step = (a.HeightOf(b.centre) - b.HeightOf(a.centre)) / 2;
  return std::abs(step) <= step_m && (a.gradient - b.gradient).norm() <= kSharpestBend;
}

// Gives each node the number of its surface.
std::vector<uint32_t> LabelSurfaces(const std::vector<Patch>& nodes, const KdTree& tree,
                                    float step_m) {
  std::vector<uint32_t> labels(nodes.size());
  std::iota(labels.begin(), labels.end(), 0);
  const auto root = [&](uint32_t i) {
    while (labels[i] != i) i = labels[i] = labels[labels[i]];
    return i;
  };
  std::array<uint32_t, 32> room;
  for (uint32_t i = 0; i < nodes.size(); ++i) {
    for (const uint32_t other : tree.Nearest(nodes[i].centre, kLongestLinkM, room)) {
      if (Continues(nodes[i], nodes[other], step_m)) labels[root(other)] = root(i);
    }
  }
  for (uint32_t i = 0; i < nodes.size(); ++i) labels[i] = root(i);
  return labels;
}

// The label that is counted most often, with its count.
std::pair<uint32_t, size_t> Commonest(const std::vector<uint32_t>& labels) {
  std::map<uint32_t, size_t> counts;
  for (const uint32_t label : labels) ++counts[label];
  if (counts.empty()) return {};
  return *std::ranges::max_element(counts, {}, [](const auto& each) { return each.second; });
}

// Starts at the largest surface, and goes down for as long as there is one below.
uint32_t ChooseFloor(const std::vector<Patch>& nodes, const std::vector<uint32_t>& labels) {
  const KdTree from_above(Flat(CentresOf(nodes)));
  uint32_t chosen = Commonest(labels).first;
  std::array<uint32_t, 16> room;
  for (std::set<uint32_t> passed = {chosen};; passed.insert(chosen)) {
    size_t size = 0;
    std::vector<uint32_t> below;
    for (size_t i = 0; i < nodes.size(); ++i) {
      if (labels[i] != chosen) continue;
      ++size;
      std::set<uint32_t> here;
      for (const uint32_t other : from_above.Nearest(Flat(nodes[i].centre), kNodeM, room)) {
        if (nodes[i].HeightOf(nodes[other].centre) < -kHeadroomM && !passed.contains(labels[other]))
          here.insert(labels[other]);
      }
      below.insert(below.end(), here.begin(), here.end());
    }
    const auto [lower, count] = Commonest(below);
    if (static_cast<double>(count) < kCoveredShare * static_cast<double>(size)) return chosen;
    chosen = lower;
  }
}

}  // namespace

Floor::Floor(Samples map, float step_m) {
  const KdTree tree(std::move(map));
  spacing_m_ = SpacingOf(tree);
  std::vector<Patch> level = FindLevelPatches(tree, spacing_m_);
  if (!level.empty()) DropSteepPatches(level);
  if (level.empty()) return;
  const std::vector<Patch> nodes = ChooseNodes(level);
  const KdTree node_tree(CentresOf(nodes));
  const std::vector<uint32_t> labels = LabelSurfaces(nodes, node_tree, step_m);
  const uint32_t floor = ChooseFloor(nodes, labels);
  std::array<uint32_t, 4> room;
  for (const Patch& patch : level) {
    const auto is_on = [&](uint32_t i) {
      return labels[i] == floor && Continues(nodes[i], patch, step_m / 2);
    };
    if (std::ranges::any_of(node_tree.Nearest(patch.centre, 2 * kNodeM, room), is_on))
      patches_.push_back(patch);
  }
  from_above_ = KdTree(Flat(CentresOf(patches_)));
}

std::optional<Floor::Place> Floor::Locate(const Eigen::Vector3f& point) const {
  std::array<uint32_t, 8> room;
  std::optional<Place> place;
  for (const uint32_t i : from_above_.Nearest(Flat(point), kFloorReachM, room)) {
    const Place here{patches_[i].HeightOf(point), (patches_[i].centre - point).head<2>().norm()};
    if (!place) place = here;
    if (here.distance_m > place->distance_m + 2 * spacing_m_) break;
    place->height_m = std::max(place->height_m, here.height_m);
  }
  return place;
}

}  // namespace wayfix
