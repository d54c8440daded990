#include "core/mapping/layout_search.h"

#include <algorithm>
#include <map>

#include "core/mapping/correlator.h"

namespace wayfix {
namespace {

using Image = Correlator::Image;

constexpr float kCellVoxels = 2.5;
constexpr float kMaxCells = 600 * 600;
constexpr size_t kSample = 1000;
constexpr int16_t kHit = 3;
constexpr size_t kPeaks = 60;
// The rows of a rack give many peaks side by side. Only the best within this distance is kept, so
// that other aisles get their turn.
constexpr int kPeakCells = 3;
constexpr double kPeakRad = 0.2;
constexpr size_t kRises = 4;

bool IsUpright(const Patch& patch) {
  return patch.shape == Patch::Shape::kPole ||
         (patch.shape == Patch::Shape::kPlane && std::abs(patch.axis.z()) < 0.3);
}

// By how much the source may be lifted for its level planes to meet the target's, best first.
std::vector<double> FindRises(const std::vector<Patch>& target, const std::vector<Patch>& source,
                              double step_m) {
  const auto histogram = [&](const std::vector<Patch>& patches) {
    std::map<int64_t, double> counts;
    for (const Patch& patch : patches) {
      if (IsLevel(patch)) ++counts[std::llround(patch.position.z() / step_m)];
    }
    return counts;
  };
  const auto from = histogram(source);
  std::map<int64_t, double> votes;
  for (const auto& [to_height, to_count] : histogram(target)) {
    for (const auto& [height, count] : from) {
      for (const int blur : {-1, 0, 0, 1}) votes[to_height - height + blur] += to_count * count;
    }
  }
  std::vector<double> rises;
  for (double most = 0; !votes.empty() && rises.size() < kRises;) {
    const auto [rise, count] =
        *std::ranges::max_element(votes, {}, [](const auto& vote) { return vote.second; });
    most = std::max(most, count);
    if (count < most / 4) break;
    rises.push_back(static_cast<double>(rise) * step_m);
    votes.erase(votes.lower_bound(rise - 3), votes.upper_bound(rise + 3));
  }
  return rises;
}

// High in the cells of upright patches, and low beside them. All must be two cells from its edge.
Image DrawWalls(const std::vector<Patch>& patches, const Eigen::Vector2f& corner, float cell_m,
                const Eigen::Array2i& size) {
  Image image = Image::Zero(size.x(), size.y());
  for (const Patch& patch : patches) {
    if (!IsUpright(patch)) continue;
    const Eigen::Vector2f along(-patch.axis.y(), patch.axis.x());  // Next to nothing for a pole.
    for (const float step : {-0.5F, 0.0F, 0.5F}) {
      const Eigen::Vector2i cell =
          ((patch.position.head<2>() - corner) / cell_m + step * along).cast<int>();
      auto around = image.block<3, 3>(cell.x() - 1, cell.y() - 1);
      around = around.max(1);
      image(cell.x(), cell.y()) = kHit;
    }
  }
  return image;
}

// For each cell that the origin may lie in, the sum of `walls` under the turned `outline`.
Image Correlate(const Image& walls, const std::vector<Eigen::Vector2f>& outline, float yaw_rad) {
  Image scores = Image::Zero(walls.rows(), walls.cols());
  const Eigen::Matrix2f turn = Eigen::Rotation2Df(yaw_rad).matrix();
  for (const Eigen::Vector2f& point : outline) {
    const Eigen::Array2i offset = (turn * point).array().round().cast<int>();
    const Eigen::Array2i size = Eigen::Array2i(walls.rows(), walls.cols()) - offset.abs();
    if ((size <= 0).any()) continue;
    const Eigen::Array2i from = offset.max(0), to = from - offset;
    for (int y = 0; y < size.y(); ++y) {
      const int16_t* term = &walls(from.x(), from.y() + y);
      int16_t* sum = &scores(to.x(), to.y() + y);
      int x = 0;
      for (; x + 8 <= size.x(); x += 8) AddEight(term + x, sum + x);
      for (; x < size.x(); ++x) sum[x] = static_cast<int16_t>(sum[x] + term[x]);
    }
  }
  return scores;
}

struct Peak {
  int score;
  Eigen::Array2i cell;
  float yaw_rad;
};

void AddPeaks(Image scores, float yaw_rad, std::vector<Peak>& peaks) {
  const Eigen::Array2i size(scores.rows(), scores.cols());
  for (size_t count = 0; count < kPeaks / 2; ++count) {
    Eigen::Array2i cell;
    const int score = scores.maxCoeff(&cell.x(), &cell.y());
    if (score == 0) return;
    peaks.push_back({score, cell, yaw_rad});
    const Eigen::Array2i low = (cell - kPeakCells).max(0);
    const Eigen::Array2i span = (cell + kPeakCells + 1).min(size) - low;
    scores.block(low.x(), low.y(), span.x(), span.y()).setZero();
  }
}

std::vector<Peak> BestDistinct(std::vector<Peak> peaks) {
  std::ranges::stable_sort(peaks, std::greater(), &Peak::score);
  std::vector<Peak> best;
  for (const Peak& peak : peaks) {
    const auto is_near = [&](const Peak& other) {
      return (other.cell - peak.cell).abs().maxCoeff() <= kPeakCells &&
             std::abs(std::remainder(other.yaw_rad - peak.yaw_rad, 2 * M_PI)) < kPeakRad;
    };
    if (std::ranges::none_of(best, is_near)) best.push_back(peak);
    if (best.size() == kPeaks) break;
  }
  return best;
}

}  // namespace

std::vector<Pose> SearchLayout(const std::vector<Patch>& target, const std::vector<Patch>& source,
                               double voxel_m, const std::function<bool()>& go_on) {
  const float cell_m = kCellVoxels * static_cast<float>(voxel_m);
  std::vector<Eigen::Vector2f> outline;
  float radius = 1;
  for (const Patch& patch : source) {
    if (!IsUpright(patch) || outline.size() == kSample) continue;
    radius = std::max(radius, outline.emplace_back(patch.position.head<2>() / cell_m).norm());
  }
  Eigen::AlignedBox2f box;
  for (const Patch& patch : target) box.extend(patch.position.head<2>());
  const Eigen::Array2f size = box.sizes().array() / cell_m + 6;
  if (outline.empty() || box.isEmpty() || size.prod() > kMaxCells) return {};
  const Eigen::Vector2f corner = box.min().array() - 2 * cell_m;
  const Image walls = DrawWalls(target, corner, cell_m, size.cast<int>());

  std::vector<Peak> peaks;
  const int turns = static_cast<int>(4 * radius);  // One moves the rim by one and a half cells.
  for (int turn = 0; turn < turns; ++turn) {
    if (!go_on()) return {};
    const auto yaw_rad = static_cast<float>(2 * M_PI * turn / turns);
    AddPeaks(Correlate(walls, outline, yaw_rad), yaw_rad, peaks);
  }

  const std::vector<double> rises = FindRises(target, source, 2 * voxel_m);
  std::vector<Pose> poses;
  for (const Peak& peak : BestDistinct(std::move(peaks))) {
    const Eigen::Array2f at = corner.array() + (peak.cell.cast<float>() + 0.5F) * cell_m;
    for (const double rise : rises) {
      poses.push_back(MakePose(ExpSo3({0, 0, peak.yaw_rad}), {at.x(), at.y(), rise}));
    }
  }
  return poses;
}

}  // namespace wayfix
