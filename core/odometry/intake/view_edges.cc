#include "core/odometry/intake/view_edges.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "core/base/archive.h"
#include "core/odometry/intake/sample.h"

namespace wayfix {
namespace {

constexpr float kDegree = std::numbers::pi_v<float> / 180;
constexpr int kLeastProbes = 4;
constexpr float kLeastShift = 0.4F * kDegree;

// One of `count` directions that are spread evenly over the sphere.
Eigen::Vector3f FibonacciDirection(int index, int count) {
  const float z = 1 - (2 * static_cast<float>(index) + 1) / static_cast<float>(count);
  const float azimuth = 2.3999632F * static_cast<float>(index);
  const float radius = std::sqrt(1 - z * z);
  return {radius * std::cos(azimuth), radius * std::sin(azimuth), z};
}

// More than one scan's motion changes the range of one surface by.
bool IsOtherRange(float a, float b) { return std::max(a, b) > 1.6F * std::min(a, b); }

struct Candidate {
  Eigen::Vector3f probe;
  Eigen::Vector3f ray;  // The nearest to it.
  float range_m = 0;
};

// Probes all around the view, those with the nearest edges first.
std::vector<Candidate> FindCandidates(const Points& sample, const Points& rays) {
  constexpr int kDirections = 96;
  std::vector<Candidate> candidates;
  for (int k = 0; k < kDirections; ++k) {
    const Eigen::Vector3f probe = FibonacciDirection(k, kDirections);
    std::pair<float, size_t> nearest = {-1, 0};
    // A probe that has a ray this near is inside the view, or too near its edge to see that move.
    const float inside = std::cos(10 * kDegree);
    for (size_t i = 0; i < rays.size() && nearest.first < inside; ++i) {
      if (const float cosine = probe.dot(rays[i]); cosine > nearest.first) nearest = {cosine, i};
    }
    if (nearest.first < inside && nearest.first > std::cos(70 * kDegree)) {
      candidates.push_back({probe, rays[nearest.second], sample[nearest.second].norm()});
    }
  }
  std::ranges::stable_sort(candidates, {}, &Candidate::range_m);
  return candidates;
}

}  // namespace

void ViewEdges::SetReference(const Cloud& cloud) {
  ChooseProbes(cloud);
  if (probes_ == 0) return;
  reference_ = Measure(cloud);
  last_gaps_ = reference_.gaps;
  has_change_ = false;
  scans_to_skip_ = 0;
}

void ViewEdges::ChooseProbes(const Cloud& cloud) {
  const Points sample = SamplePoints(cloud, 1024);
  const Points rays = DirectionsOf(sample);
  // Edges are kept apart, so that one person's outline against the sky cannot be many of them.
  const bool narrow = SamplePlane(rays).mean.norm() > 0.75F;
  const float apart = std::cos((narrow ? 8 : 18) * kDegree);
  std::vector<Candidate> chosen;
  for (const Candidate& candidate : FindCandidates(sample, rays)) {
    // A far edge hardly moves with the sensor.
    const bool far =
        chosen.size() > kLeastProbes && candidate.range_m > 2.5F * chosen[kLeastProbes].range_m;
    if (far || chosen.size() == kProbes) break;
    const auto beside = [&](const Candidate& other) {
      return other.ray.dot(candidate.ray) > apart;
    };
    if (std::ranges::none_of(chosen, beside)) chosen.push_back(candidate);
  }
  probes_ = chosen.size() < kLeastProbes ? 0 : static_cast<int>(chosen.size());
  for (int k = 0; k < probes_; ++k) {
    x_[k] = chosen[k].probe.x();
    y_[k] = chosen[k].probe.y();
    z_[k] = chosen[k].probe.z();
  }
}

ViewEdges::Edges ViewEdges::Measure(const Cloud& cloud) const {
  // A thinned cloud has few points on its near edges, and needs them all. Of a dense one, 4,096
  // leave 32 on the lowest of 128 beams.
  constexpr size_t kThinnedPoints = 16'384;
  const std::vector<uint32_t> indices =
      SampleIndices(cloud.size(), cloud.size() > kThinnedPoints ? 4096 : kThinnedPoints);
  using Block = Eigen::Array<float, 64, 1>;
  PerProbe best = PerProbe::Constant(-1);
  Edges edges;
  for (size_t first = 0; first < indices.size(); first += Block::SizeAtCompileTime) {
    Block x, y, z;
    for (size_t j = 0; j < Block::SizeAtCompileTime; ++j) {
      const uint32_t i = indices[std::min(first + j, indices.size() - 1)];
      x[j] = cloud.x[i];
      y[j] = cloud.y[i];
      z[j] = cloud.z[i];
    }
    const Block ranges_m = (x * x + y * y + z * z).sqrt();
    edges.mean_range_m += ranges_m.sum() / static_cast<float>(indices.size());
    for (Block* axis : {&x, &y, &z}) *axis /= ranges_m;
    for (int k = 0; k < probes_; ++k) {
      const Block cosines = x_[k] * x + y_[k] * y + z_[k] * z;
      if (!(cosines.maxCoeff() > best[k])) continue;
      Eigen::Index nearest = 0;
      best[k] = cosines.maxCoeff(&nearest);
      edges.ranges_m[k] = ranges_m[nearest];
    }
  }
  edges.gaps = best.min(1).acos();
  return edges;
}

ViewEdges::Change ViewEdges::Compare(const Cloud& cloud, const KnownMotion& motion) {
  if (probes_ == 0) return Change::kNone;
  if (scans_to_skip_ > 0) {
    --scans_to_skip_;
    return Change::kNone;
  }
  const Edges now = Measure(cloud);
  if (IsOtherRange(now.mean_range_m, reference_.mean_range_m)) return Change::kUnlike;
  int grown = 0;
  int shrunk = 0;
  int replaced = 0;
  int stirred = 0;
  float greatest = 0;
  for (int k = 0; k < probes_; ++k) {
    const float range_m = reference_.ranges_m[k];
    // On another surface an edge says nothing: thinning places it differently, or it was a skyline.
    if (IsOtherRange(now.ranges_m[k], range_m)) {
      ++replaced;
      continue;
    }
    const float shift = now.gaps[k] - reference_.gaps[k];
    const float tolerance = kLeastShift + 1.5F * jitter_ + motion.metres / range_m + motion.radians;
    grown += shift > tolerance ? 1 : 0;
    shrunk += shift < -tolerance ? 1 : 0;
    stirred += std::abs(shift) > kLeastShift ? 1 : 0;
    greatest = std::max(greatest, std::abs(shift));
  }
  LearnJitter(now.gaps);
  // A vehicle that stands moves off slowly, so there is time to notice.
  if (4 * stirred < probes_) scans_to_skip_ = 2;

  const int voters = probes_ - replaced;
  const int moved = grown + shrunk;
  if (std::min(grown, shrunk) >= 2 && 5 * moved >= 2 * voters) return Change::kMoved;
  if (moved >= 3 && 2 * moved > voters) {
    return std::min(grown, shrunk) > 0 || greatest < 10 * kDegree ? Change::kMoved
                                                                  : Change::kUnlike;
  }
  return voters < 3 ? Change::kUnlike : Change::kNone;
}

// From second differences, to which steady motion adds little.
void ViewEdges::LearnJitter(const PerProbe& gaps) {
  const PerProbe change = gaps - std::exchange(last_gaps_, gaps);
  const PerProbe wobble = (change - std::exchange(last_change_, change)).abs();
  if (!std::exchange(has_change_, true) || !wobble.allFinite()) return;
  const float usual = QuantileOf({wobble.data(), wobble.data() + probes_}, 0.5);
  jitter_ += 0.3F * (std::min(usual, 2 * jitter_ + kLeastShift) - jitter_);
}

void ViewEdges::Transfer(Archive& archive) {
  archive(probes_, x_, y_, z_, reference_.gaps, reference_.ranges_m, reference_.mean_range_m,
          last_gaps_, last_change_, has_change_, jitter_, scans_to_skip_);
  archive.Require(probes_ >= 0 && probes_ <= kProbes, "edges of the view");
}

}  // namespace wayfix
