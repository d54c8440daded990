#include "core/mapping/keypoints.h"

#include <algorithm>

namespace wayfix {
namespace {

constexpr size_t kMaxKeypoints = 64;
constexpr int kLeastSpacing = 5;  // In pixels.
// A rough wall has corners all along it, which never repeat. This share of the larger eigenvalue
// is taken off the smaller, to leave those out.
constexpr float kEdgePenalty = 0.25;
// About that of a post two voxels high.
constexpr float kLeastResponse = 4e-4;
constexpr int kBorder = 4;

using Image = Eigen::ArrayXXf;  // Indexed by x, then y.

// A 3 x 3 binomial filter. The result is smaller by a pixel on each side.
Image Blur(const Image& image) {
  const Eigen::Index size = image.rows() - 2;
  const Image rows = image.topRows(size) + 2 * image.middleRows(1, size) + image.bottomRows(size);
  return (rows.leftCols(size) + 2 * rows.middleCols(1, size) + rows.rightCols(size)) / 16;
}

// The smaller eigenvalue of the structure tensor (Shi and Tomasi). The result is smaller than the
// image by kBorder pixels on each side.
Image CornerResponse(const Image& image) {
  const Image smooth = Blur(image);
  const Eigen::Index size = smooth.rows() - 2;
  const Image dx = smooth.block(2, 1, size, size) - smooth.block(0, 1, size, size);
  const Image dy = smooth.block(1, 2, size, size) - smooth.block(1, 0, size, size);
  const Image xx = Blur(Blur(dx * dx)), yy = Blur(Blur(dy * dy)), xy = Blur(Blur(dx * dy));
  const Image half_gap = ((xx - yy).square() / 4 + xy.square() + 1e-20F).sqrt();
  return (1 - kEdgePenalty) * (xx + yy) / 2 - (1 + kEdgePenalty) * half_gap;
}

struct Peak {
  float response;
  int x, y;
};

std::vector<Peak> StrongestPeaks(const Image& response) {
  std::vector<Peak> peaks;
  for (int y = 1; y + 1 < response.cols(); ++y) {
    for (int x = 1; x + 1 < response.rows(); ++x) {
      const float value = response(x, y);
      if (value > kLeastResponse && value >= response.block<3, 3>(x - 1, y - 1).maxCoeff()) {
        peaks.push_back({value, x, y});
      }
    }
  }
  std::ranges::stable_sort(peaks, std::greater(), &Peak::response);
  std::vector<Peak> kept;
  for (const Peak& peak : peaks) {
    const auto is_near = [&](const Peak& other) {
      const int dx = other.x - peak.x, dy = other.y - peak.y;
      return dx * dx + dy * dy < kLeastSpacing * kLeastSpacing;
    };
    if (std::ranges::none_of(kept, is_near)) kept.push_back(peak);
    if (kept.size() == kMaxKeypoints) break;
  }
  return kept;
}

// Where the parabola through three neighbouring values peaks, from the middle one.
float PeakOffset(float before, float at, float after) {
  return (after - before) / (2 * (2 * at - before - after) + 1e-12F);
}

}  // namespace

Keypoints FindKeypoints(const BirdsEye& view) {
  Image structure = Image::Zero(BirdsEye::kPixels, BirdsEye::kPixels);
  for (const BirdsEye::Column& column : view.columns) {
    structure(column.x, column.y) = static_cast<float>(column.height) / BirdsEye::kFullHeight;
  }
  const Image response = CornerResponse(structure);
  Keypoints keypoints{view.pixel_m};
  for (const auto& [value, x, y] : StrongestPeaks(response)) {
    keypoints.points.push_back(
        view.Position(kBorder + x + PeakOffset(response(x - 1, y), value, response(x + 1, y)),
                      kBorder + y + PeakOffset(response(x, y - 1), value, response(x, y + 1))));
  }
  return keypoints;
}

}  // namespace wayfix
