#include "proto/codec/uplink.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace wayfix {
namespace {

// Chosen so that a 64-beam scan of a street takes just under 4 Mbit/s at 10 Hz.
constexpr size_t kUsualPoints = 13'000;

struct Budget {
  size_t points;  // The most that are sent of a scan.
  double voxels_per_point;
};

Budget BudgetOf(std::string_view method) {
  // The default method fits planes, so a sample of small voxels serves it better than all of a few
  // large ones.
  if (method == "adaptive") return {kUsualPoints, 2.5};
  if (method == "ectlo") return {SIZE_MAX, 1};  // Fills a range image with the raw points.
  // These match every voxel of a fine filter.
  if (method == "dlo" || method == "igicp") return {2 * kUsualPoints, 1};
  return {kUsualPoints, 1};
}

// Of about a thousand evenly spaced values, the one at `tenths` of their sorted order.
template <class Value>
float Quantile(size_t count, int tenths, const Value& value_at) {
  std::vector<float> sample;
  for (size_t i = 0; i < count; i += count / 1024 + 1) sample.push_back(value_at(i));
  const auto chosen = sample.begin() + sample.size() * tenths / 10;
  std::ranges::nth_element(sample, chosen);
  return *chosen;
}

float Reach(const Cloud& cloud, size_t i) {
  return std::max({std::abs(cloud.x[i]), std::abs(cloud.y[i]), std::abs(cloud.z[i])});
}

std::vector<uint32_t> ValidPoints(const Cloud& scan) {
  std::vector<uint32_t> valid;
  valid.reserve(scan.size());
  const float limit = CoordinateLimit(scan);
  for (uint32_t i = 0; i < scan.size(); ++i) {
    if (IsSendable(scan.x[i], scan.y[i], scan.z[i], limit)) valid.push_back(i);
  }
  return valid;
}

// Misses at the greatest range would take most of the budget, and coarsen voxels and rounding for
// the rest. Enough of them stay for the server to recognise and report them.
void ThinMisses(const Cloud& scan, std::vector<uint32_t>& valid) {
  constexpr size_t kMostMisses = 2048;
  const auto squared_range = [&](uint32_t i) {
    const double x = scan.x[i], y = scan.y[i], z = scan.z[i];
    return static_cast<float>(x * x + y * y + z * z);
  };
  const auto sampled = [&](size_t k) { return squared_range(valid[k]); };
  float greatest = 0;
  for (size_t k = 0; k < valid.size(); k += valid.size() / 1024 + 1) {
    greatest = std::max(greatest, sampled(k));
  }
  const float least = greatest * (1 - 0x1p-11F);
  if (valid.size() < 1024 || Quantile(valid.size(), 9, sampled) < least) return;

  const auto is_miss = [&](uint32_t i) { return squared_range(i) >= least; };
  const size_t misses = std::ranges::count_if(valid, is_miss);
  const size_t stride =
      misses / std::clamp<size_t>((valid.size() - misses) / 4, 64, kMostMisses) + 1;
  size_t kept = 0;
  size_t seen = 0;
  for (const uint32_t i : valid) {
    if (!is_miss(i) || seen++ % stride == 0) valid[kept++] = i;
  }
  valid.resize(kept);
}

// The earliest plausible point time. Times are coded relative to it, so that it does not matter
// which instant of a sweep the driver stamps.
float StartOfSweep(const Cloud& scan) {
  float start_s = 1;
  for (const float offset_s : scan.offset_s) {
    if (offset_s < start_s && offset_s > -1) start_s = offset_s;
  }
  return start_s < 1 && start_s != 0 ? start_s : 0;
}

// Without a library call, which std::floor is on x86-64's baseline.
int64_t Floor(float value) {
  const auto whole = static_cast<int64_t>(value);
  return whole - (value < static_cast<float>(whole) ? 1 : 0);
}

// Packs a point's voxel and its 1/64 s time slot into one key. The slot keeps points from the two
// ends of a sweep, or with stray times, from being averaged together.
uint64_t KeyOf(const Cloud& scan, uint32_t i, float per_metre, float start_s) {
  uint64_t key = 0;
  if (!scan.offset_s.empty()) {
    const float slot = (scan.offset_s[i] - start_s) * 64 + 0.381F;  // Round times miss the borders.
    key = 512 + Floor(slot < 511 ? std::max(slot, -512.0F) : 511);
  }
  for (const float metres : {scan.x[i], scan.y[i], scan.z[i]}) {
    key = key << 18 | (Floor(metres * per_metre) & 0x3ffff);
  }
  return key;
}

// Numbers the voxels of the valid points in the order of their first points, and counts them.
size_t Group(const Cloud& scan, const std::vector<uint32_t>& valid, float leaf_m, float start_s,
             std::vector<uint32_t>& voxel_of) {
  const int bits = std::bit_width(valid.size()) + 1;
  std::vector<uint32_t> table(size_t{1} << bits);  // One more than a voxel's number; 0 is free.
  std::vector<uint64_t> keys;
  const float per_metre = 1 / leaf_m;
  for (size_t k = 0; k < valid.size(); ++k) {
    const uint64_t key = KeyOf(scan, valid[k], per_metre, start_s);
    size_t slot = (key ^ key >> 29) * 0x9e3779b97f4a7c15 >> (64 - bits);
    while (table[slot] != 0 && keys[table[slot] - 1] != key) slot = (slot + 1) & (table.size() - 1);
    if (table[slot] == 0) {
      keys.push_back(key);
      table[slot] = keys.size();
    }
    voxel_of[k] = table[slot] - 1;
  }
  return keys.size();
}

// A mean lies on its points' surface with less noise than any of them, and holds at their mean
// time.
Cloud Means(const Cloud& scan, const std::vector<uint32_t>& valid,
            const std::vector<uint32_t>& voxel_of, size_t voxels) {
  std::vector<double> counts(voxels);
  for (const uint32_t voxel : voxel_of) ++counts[voxel];
  Cloud means;
  for (const auto field : {&Cloud::x, &Cloud::y, &Cloud::z, &Cloud::intensity, &Cloud::offset_s}) {
    if ((scan.*field).empty()) continue;
    std::vector<double> sums(voxels);
    for (size_t k = 0; k < valid.size(); ++k) sums[voxel_of[k]] += (scan.*field)[valid[k]];
    (means.*field).resize(voxels);
    for (size_t v = 0; v < voxels; ++v) (means.*field)[v] = static_cast<float>(sums[v] / counts[v]);
  }
  return means;
}

Cloud Thin(const Cloud& scan, const std::vector<uint32_t>& valid, const Budget& budget,
           float reach_m, float start_s) {
  // One trial sets the voxels' size: on a scan's surfaces, their count goes about as size^(-4/3).
  std::vector<uint32_t> voxel_of(valid.size());
  const float trial_m = reach_m / 32;
  const double root =
      std::sqrt(static_cast<double>(Group(scan, valid, trial_m, start_s, voxel_of)) /
                (budget.voxels_per_point * static_cast<double>(budget.points)));
  const auto leaf_m = static_cast<float>(std::max(trial_m * root * std::sqrt(root), 0x1p-10));
  const size_t voxels = Group(scan, valid, leaf_m, start_s, voxel_of);

  std::vector<uint32_t> chosen(std::min(voxels, budget.points));
  for (size_t k = 0; k < chosen.size(); ++k) chosen[k] = k * voxels / chosen.size();
  return Select(Means(scan, valid, voxel_of, voxels), chosen);
}

}  // namespace

float CleanIntensity(std::vector<float>& intensity) {
  std::vector<float> lit;
  for (float& value : intensity) {
    if (!std::isfinite(value)) value = 0;
    if (std::abs(value) >= 0x1p-100F) lit.push_back(std::abs(value));
  }
  if (lit.empty()) return 1;
  return std::ldexp(1.0F,
                    std::ilogb(Quantile(lit.size(), 9, [&](size_t i) { return lit[i]; })) - 4);
}

float CoordinateLimit(const Cloud& scan) {
  constexpr float kWideLimit = 1000 * kUsualCoordinateLimit;
  size_t near = 0;
  size_t far = 0;
  for (size_t i = 0; i < scan.size(); i += scan.size() / 1024 + 1) {
    if (!IsSendable(scan.x[i], scan.y[i], scan.z[i], kWideLimit)) continue;
    ++(Reach(scan, i) < 100 ? near : far);
  }
  return far > 9 * near ? kWideLimit : kUsualCoordinateLimit;
}

Uplink PlanUplink(const Cloud& scan, std::string_view method, int percent) {
  std::vector<uint32_t> valid = ValidPoints(scan);
  if (valid.empty()) return {};
  ThinMisses(scan, valid);
  const float reach_m =
      std::max(Quantile(valid.size(), 5, [&](size_t k) { return Reach(scan, valid[k]); }), 0.125F);
  Budget budget = BudgetOf(method);
  if (percent < 100) budget.points = std::min(budget.points, valid.size()) * percent / 100 + 1;
  // A sparse scan is quantised more finely: it has bytes to spare, and fewer points over which
  // rounding errors could average out.
  const float fineness = valid.size() <= kUsualPoints && percent == 100 ? 16 : 1;
  Uplink uplink{.position = {reach_m / 1024 / fineness},
                .offset = {0x1p-16F / fineness, StartOfSweep(scan)}};
  uplink.points = valid.size() <= budget.points
                      ? Select(scan, valid)
                      : Thin(scan, valid, budget, reach_m, uplink.offset.base);
  uplink.intensity.step = CleanIntensity(uplink.points.intensity);
  return uplink;
}

}  // namespace wayfix
