#include "proto/codec/sampler.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "proto/codec/pick_points.h"
#include "proto/codec/polar.h"

namespace wayfix {
namespace {

// In a scene that is smaller than this, odometry may have only edges in the intensity to go by, as
// in a corridor. It finds them between neighbouring voxels, so it gets more of those.
constexpr float kOpenSceneM = 16;
constexpr float kMostConfinedFactor = 2.25F;

float SquaredRange(const Cloud& scan, size_t i) {
  return scan.x[i] * scan.x[i] + scan.y[i] * scan.y[i] + scan.z[i] * scan.z[i];
}

bool IsValid(float squared_range) {
  return squared_range > 0 && squared_range < kUsualCoordinateLimit * kUsualCoordinateLimit;
}

// What a look at about a thousand points says of a scan.
struct Glance {
  size_t valid_points = 0;  // An estimate.
  float scene_m = 0;        // About the median range over surfaces, not over points.
  float misses_from = INFINITY;
  float miss_share = 1;  // How many of the misses stay, against other points at `scene_m`.
  float start_s = 0;
  uint32_t seed = 0;
};

// Half of all the ranges' sum comes from the shorter ones.
float WeightedMedian(const std::vector<float>& sorted_squares) {
  std::vector<double> sums;
  sums.reserve(sorted_squares.size());
  double sum = 0;
  for (const float squared : sorted_squares) sums.push_back(sum += std::sqrt(squared));
  return std::sqrt(sorted_squares[std::ranges::lower_bound(sums, sum / 2) - sums.begin()]);
}

Glance GlanceAt(const Cloud& scan) {
  constexpr size_t kLeastMisses = 10;
  Glance glance;
  const size_t stride = scan.size() / 1024 + 1;
  std::vector<float> squares;
  float start_s = 1;
  for (uint32_t k = 0; k < scan.size() / stride; ++k) {
    // A fixed place in each stride could meet the same beam every time.
    const size_t i = k * stride + (k * 0x9E3779B1 >> 8) % stride;
    const float squared = SquaredRange(scan, i);
    if (!IsValid(squared)) continue;
    squares.push_back(squared);
    glance.seed += std::bit_cast<uint32_t>(squared);
    if (!scan.offset_s.empty() && scan.offset_s[i] > -1 && scan.offset_s[i] < start_s) {
      start_s = scan.offset_s[i];
    }
  }
  if (squares.empty()) return glance;
  glance.seed *= 0x9E3779B1;
  glance.start_s = start_s < 1 && start_s != 0 ? start_s : 0;
  glance.valid_points = squares.size() * stride;

  // Misses that a driver reports at the greatest range would take most of the sample. A few hundred
  // stay, for the server to recognise and report them.
  std::ranges::sort(squares);
  const float least_miss = squares.back() * (1 - 0x1p-11F);
  const size_t hits = std::ranges::lower_bound(squares, least_miss) - squares.begin();
  if (const size_t misses = squares.size() - hits; misses >= kLeastMisses && hits > 0) {
    glance.misses_from = least_miss;
    glance.miss_share = static_cast<float>(kLeastMisses) / static_cast<float>(misses);
    squares.resize(hits);
  }
  glance.scene_m = std::max(WeightedMedian(squares), 0.125F);
  return glance;
}

struct Voxel {
  double sums[5];  // Of x, y, z, intensity and offset.
  uint32_t count;
  float rank;
};

// The picked voxels, in the order of their first points. `expected` only sizes a table.
std::vector<Voxel> SumVoxels(const Cloud& scan, const PickPlan& plan, size_t expected) {
  std::vector<uint64_t> keys = {0};  // Of each voxel, after one that stands for a free slot.
  std::vector<uint32_t> table(std::bit_ceil(4 * expected + 4 * PickedPoints::kBlock));
  const auto slot_of = [&](uint64_t key) -> uint32_t& {
    size_t slot = (key ^ key >> 16) & (table.size() - 1);
    while (table[slot] != 0 && keys[table[slot]] != key) slot = (slot + 1) & (table.size() - 1);
    return table[slot];
  };
  std::vector<Voxel> voxels;
  voxels.reserve(expected);
  keys.reserve(expected);
  const float* const intensities = scan.intensity.empty() ? scan.x.data() : scan.intensity.data();
  const float* const offsets = scan.offset_s.empty() ? scan.x.data() : scan.offset_s.data();

  PickedPoints picked;
  for (size_t begin = 0; begin < scan.size(); begin += PickedPoints::kBlock) {
    PickPoints(scan, plan, begin, picked);
    if (2 * (keys.size() + picked.size) > table.size()) {
      table.assign(2 * table.size(), 0);
      for (uint32_t k = 1; k < keys.size(); ++k) slot_of(keys[k]) = k;
    }
    for (size_t k = 0; k < picked.size; ++k) {
      const uint64_t key = uint64_t{picked.places[k]} << 32 | picked.hashes[k];
      uint32_t& slot = slot_of(key);
      if (slot == 0) {
        slot = keys.size();
        keys.push_back(key);
        voxels.push_back({.rank = picked.ranks[k]});
      }
      Voxel& voxel = voxels[slot - 1];
      const uint32_t i = picked.indices[k];
      voxel.sums[0] += scan.x[i], voxel.sums[1] += scan.y[i], voxel.sums[2] += scan.z[i];
      voxel.sums[3] += intensities[i], voxel.sums[4] += offsets[i];
      ++voxel.count;
    }
  }
  return voxels;
}

// The `points` voxels of least rank, or about all that there are.
std::vector<Voxel> DrawVoxels(const Cloud& scan, PickPlan plan, float scene_voxels, size_t points) {
  // A trial with few voxels tells the threshold. It falls short where distant voxels run out.
  constexpr float kMargin = 1.25F;
  plan.threshold = 1 / (32 * (scene_voxels + plan.near));
  std::vector<Voxel> voxels = SumVoxels(scan, plan, points / 8);
  for (float margin = kMargin;
       voxels.size() < points - points / 8 && plan.threshold * plan.near < 1; margin *= 2) {
    plan.threshold *= margin * static_cast<float>(points) / static_cast<float>(voxels.size() + 1);
    voxels = SumVoxels(scan, plan, points + points / 2);
  }
  if (voxels.size() <= points) return voxels;
  std::vector<float> ranks(voxels.size());
  std::ranges::transform(voxels, ranks.begin(), &Voxel::rank);
  std::ranges::nth_element(ranks, ranks.begin() + points);
  std::erase_if(voxels,
                [limit = ranks[points]](const Voxel& voxel) { return voxel.rank >= limit; });
  return voxels;
}

Cloud Means(const Cloud& scan, const std::vector<Voxel>& voxels) {
  Cloud means;
  int column = 0;
  for (const auto field : {&Cloud::x, &Cloud::y, &Cloud::z, &Cloud::intensity, &Cloud::offset_s}) {
    std::vector<float>& values = means.*field;
    values.resize((scan.*field).empty() ? 0 : voxels.size());
    for (size_t v = 0; v < values.size(); ++v) {
      values[v] = static_cast<float>(voxels[v].sums[column] / voxels[v].count);
    }
    ++column;
  }
  return means;
}

// The lowest and the highest ray in each sector, of a few thousand. The server tells by the edges
// of the view whether the points are in the sensor's frame, and a sample has too few on them.
std::vector<Voxel> Outline(const Cloud& scan) {
  constexpr int kSectors = 48;
  struct Extreme {
    float beyond = -2;
    size_t index = 0;
  };
  std::array<Extreme, 2 * kSectors> extremes;  // The lowest of each sector, then the highest.
  // An odd step meets every beam.
  for (size_t i = 0; i < scan.size(); i += scan.size() / 4096 | 1) {
    if (!IsValid(SquaredRange(scan, i))) continue;
    const Polar ray = ToPolar(scan.x[i], scan.y[i], scan.z[i]);
    const int sector =
        std::min(static_cast<int>((ray.around + 1) * (kSectors / 4.0F)), kSectors - 1);
    if (-ray.up > extremes[sector].beyond) extremes[sector] = {-ray.up, i};
    if (ray.up > extremes[kSectors + sector].beyond) extremes[kSectors + sector] = {ray.up, i};
  }
  std::vector<Voxel> outline;
  for (const auto& [beyond, i] : extremes) {
    if (beyond < -1) continue;
    outline.push_back(
        {{scan.x[i], scan.y[i], scan.z[i], scan.intensity.empty() ? 0 : scan.intensity[i],
          scan.offset_s.empty() ? 0 : scan.offset_s[i]},
         1});
  }
  return outline;
}

}  // namespace

std::optional<PolarSample> SampleScan(const Cloud& scan, size_t points) {
  if (scan.size() <= points || CoordinateLimit(scan) > kUsualCoordinateLimit) return std::nullopt;
  const Glance glance = GlanceAt(scan);
  if (glance.valid_points <= points) return std::nullopt;
  const float confined = std::clamp(kOpenSceneM / glance.scene_m, 1.0F, kMostConfinedFactor);
  points = static_cast<size_t>(confined * static_cast<float>(points));
  if (glance.valid_points <= points) return std::nullopt;

  // In a street, about the size at which `adaptive` averages points.
  const float per_metre = 18 * confined / std::sqrt(glance.scene_m);
  const float scene_voxels = glance.scene_m * per_metre;
  // Another grid and other rounding for each scan, so that neither leaves a pattern in the map.
  const auto random = [&](int byte) {
    return static_cast<float>(glance.seed >> 8 * byte & 255) / 256;
  };
  const PickPlan plan{.per_metre = per_metre,
                      .shift = {random(1), random(2), random(3)},
                      .start_s = glance.start_s,
                      .seed = glance.seed,
                      .near = 0.3F * scene_voxels,
                      .misses_from = glance.misses_from,
                      .miss_weight = glance.miss_share * scene_voxels};
  std::vector<Voxel> voxels = Outline(scan);
  const size_t outline_points = voxels.size();
  std::ranges::copy(DrawVoxels(scan, plan, scene_voxels, points), std::back_inserter(voxels));
  constexpr float kAngleStep = 0x1p-11F;
  PolarSample sample{.uplink = {.points = Means(scan, voxels),
                                .position = {glance.scene_m / 2048},
                                .offset = {0x1p-14F, glance.start_s}},
                     .angle = {kAngleStep, random(3) * kAngleStep},
                     .valid_points = glance.valid_points,
                     .outline_points = outline_points};
  ToPolar(sample.uplink.points);
  sample.uplink.intensity.step = CleanIntensity(sample.uplink.points.intensity);
  return sample;
}

}  // namespace wayfix
