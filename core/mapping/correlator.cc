#include "core/mapping/correlator.h"

#include <algorithm>

namespace wayfix {
namespace {

using Image = Correlator::Image;

constexpr int kCells = BirdsEye::kPixels / 2;
constexpr int kMaxReachCells = static_cast<int>(Correlator::kMaxReachPixels) / 2;
constexpr int kMargin = 2 * kMaxReachCells + 8;
constexpr float kMiddle = kMargin + kCells / 2.0F;
constexpr float kTurnStepRad = 0.03;  // Moves the image's edge by one and a half cells.
constexpr int16_t kHit = 3;
static_assert(kHit * kCells * kCells <= INT16_MAX);

struct Peak {
  int score, x, y;
};

// The highest local maxima that are more than two cells from each other.
std::vector<Peak> Peaks(const Image& scores, size_t count) {
  std::vector<Peak> maxima;
  const int size = static_cast<int>(scores.rows());
  for (int y = 0; y < size; ++y) {
    for (int x = 0; x < size; ++x) {
      const auto is_higher = [&](int dx, int dy) {
        return scores(std::clamp(x + dx, 0, size - 1), std::clamp(y + dy, 0, size - 1)) >
               scores(x, y);
      };
      if (scores(x, y) == 0 || is_higher(-1, 0) || is_higher(1, 0) || is_higher(0, -1) ||
          is_higher(0, 1) || is_higher(-1, -1) || is_higher(1, -1) || is_higher(-1, 1) ||
          is_higher(1, 1)) {
        continue;
      }
      maxima.push_back({scores(x, y), x, y});
    }
  }
  std::ranges::stable_sort(maxima, std::greater(), &Peak::score);
  std::vector<Peak> peaks;
  for (const Peak& peak : maxima) {
    if (peaks.size() == count) break;
    const auto is_near = [&](const Peak& other) {
      return std::abs(other.x - peak.x) <= 2 && std::abs(other.y - peak.y) <= 2;
    };
    if (std::ranges::none_of(peaks, is_near)) peaks.push_back(peak);
  }
  return peaks;
}

}  // namespace

Correlator::Correlator(const BirdsEye& target)
    : cell_m_(2 * target.pixel_m),
      occupied_cells_(target.outline.size()),
      likelihood_(Image::Zero(kCells + 2 * kMargin, kCells + 2 * kMargin)) {
  for (const BirdsEye::Column& column : target.columns) {
    const int x = kMargin + column.x / 2, y = kMargin + column.y / 2;
    auto around = likelihood_.block<3, 3>(x - 1, y - 1);
    around = around.max(1);
    likelihood_(x, y) = kHit;
  }
}

float Correlator::Overlap(const BirdsEye& source, const Eigen::Isometry2f& motion) const {
  int sum = 0;
  for (const Eigen::Vector2f& position : source.outline) {
    const Eigen::Array2f cell = (motion * position).array() / cell_m_ + kMiddle;
    if (!(cell >= 0 && cell < 2 * kMiddle).all()) continue;
    sum += likelihood_(static_cast<int>(cell.x()), static_cast<int>(cell.y()));
  }
  return static_cast<float>(sum) / kHit /
         static_cast<float>(std::max<size_t>(1, std::min(occupied_cells_, source.outline.size())));
}

std::vector<PlanarGuess> Correlator::Search(const BirdsEye& source, const Eigen::Isometry2f& around,
                                            double reach_m, double reach_rad, size_t count) const {
  const int reach = static_cast<int>(std::min<double>(kMaxReachCells, reach_m / cell_m_ + 1));
  const int turns = static_cast<int>(std::lround(std::min(reach_rad, M_PI) / kTurnStepRad));
  const int size = 2 * reach + 1, stride = (size + 7) / 8 * 8;
  const auto turned = [&](int turn) { return around * Eigen::Rotation2Df(turn * kTurnStepRad); };

  // For each shift, the best score and its turn.
  Image best = Image::Zero(stride, size), best_turn = best, scores = best;
  for (int turn = -turns; turn <= turns; ++turn) {
    const Eigen::Isometry2f motion = turned(turn);
    scores.setZero();
    for (const Eigen::Vector2f& position : source.outline) {
      const Eigen::Array2f corner = (motion * position).array() / cell_m_ + kMiddle - reach;
      if (!(corner >= 0 && corner < 2 * kMiddle - stride).all()) continue;
      for (int y = 0; y < size; ++y) {
        const int16_t* from =
            &likelihood_(static_cast<int>(corner.x()), static_cast<int>(corner.y()) + y);
        int16_t* to = &scores(0, y);
        for (int x = 0; x < stride; x += 8) AddEight(from + x, to + x);
      }
    }
    best_turn = (scores > best).select(static_cast<int16_t>(turn), best_turn);
    best = best.max(scores);
  }

  std::vector<PlanarGuess> peaks;
  for (const auto& [score, x, y] : Peaks(best.topRows(size), count)) {
    const Eigen::Translation2f shift(cell_m_ * Eigen::Vector2f(x - reach, y - reach));
    peaks.push_back({shift * turned(best_turn(x, y)), static_cast<float>(score) / kHit});
  }
  return peaks;
}

float Correlator::SelfSimilarity(const BirdsEye& view) {
  const Correlator correlator(view);
  const double reach_m = kMaxReachPixels / 2 * view.pixel_m;
  const auto peaks = correlator.Search(view, Eigen::Isometry2f::Identity(), reach_m, 0, 2);
  return peaks.size() == 2 ? peaks[1].score / peaks[0].score : 0;
}

}  // namespace wayfix
