#include "core/localization/matching/scan_cleaner.h"

#include <algorithm>
#include <array>

#include "core/mapping/panorama.h"

namespace wayfix {
namespace {

using Pixel = PanoramaPixel<64>;

constexpr float kStepM = 0.5;
constexpr float kDustReachM = 15;  // Further away, dust returns too little light.
constexpr int kRowsPerBin = 4;     // About five degrees, as a column is.
constexpr int kBins = Pixel::kColumns * (Pixel::kRows / kRowsPerBin + 2);
constexpr double kLeastDustyShare = 0.1;

}  // namespace

Cloud WithoutDust(Cloud scan, const Eigen::Vector3f& sensor) {
  std::array<float, kBins> farthest{};
  std::vector<std::pair<int, float>> rays(scan.size(), {-1, 0});  // The bin and the depth of each.
  for (size_t i = 0; i < scan.size(); ++i) {
    const Pixel pixel((scan.point(i) - sensor) / kStepM);
    if (!pixel.valid) continue;
    const int bin =
        (pixel.row / kRowsPerBin + 1) * Pixel::kColumns + pixel.column % Pixel::kColumns;
    rays[i] = {bin, pixel.depth * kStepM};
    farthest[bin] = std::max(farthest[bin], rays[i].second);
  }

  const auto is_dust = [&](int bin, float depth_m) {
    if (bin < 0 || depth_m > kDustReachM) return false;
    const float behind_m = 1.1F * depth_m + 0.5F;
    const int row = bin - bin % Pixel::kColumns;
    const auto is_passed = [&](int other) {
      return farthest[other] == 0 || farthest[other] > behind_m;
    };
    return farthest[bin] > behind_m && is_passed(bin - Pixel::kColumns) &&
           is_passed(bin + Pixel::kColumns) && is_passed(row + (bin + 1) % Pixel::kColumns) &&
           is_passed(row + (bin + Pixel::kColumns - 1) % Pixel::kColumns);
  };
  std::vector<uint32_t> kept;
  for (uint32_t i = 0; i < scan.size(); ++i) {
    if (!is_dust(rays[i].first, rays[i].second)) kept.push_back(i);
  }
  return kept.size() > (1 - kLeastDustyShare) * scan.size() ? std::move(scan) : Select(scan, kept);
}

}  // namespace wayfix
