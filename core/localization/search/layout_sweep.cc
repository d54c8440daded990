#include "core/localization/search/layout_sweep.h"

#include <algorithm>
#include <numbers>

#include "core/localization/search/floor_plan.h"
#include "core/localization/search/map_crop.h"
#include "core/localization/search/shift_scores.h"

namespace wayfix {
namespace {

constexpr int kCellVoxels = 2;
constexpr int kRadiusCells = 48;  // Of the part of the surroundings that is used.
constexpr int kSide = kShiftsPerSide + 2 * kRadiusCells + 2;  // Of the map's image.
constexpr int kHeadings = 180;
constexpr int kSameCells = 2, kSameHeadings = 5;  // Nearer peaks are one.
constexpr size_t kMaxStanding = 254, kMaxPeaks = 200;

// An even sample that does not follow the rows of the plan.
std::vector<Eigen::Vector2f> Thin(const std::vector<Eigen::Vector2f>& cells, size_t count) {
  if (cells.size() <= count) return cells;
  std::vector<Eigen::Vector2f> sample;
  for (size_t i = 0; i < count; ++i) {
    const size_t first = i * cells.size() / count, end = (i + 1) * cells.size() / count;
    sample.push_back(cells[first + i * 7 % (end - first)]);
  }
  return sample;
}

// 2 in the cells where something stands, and 1 beside them.
std::vector<uint8_t> Draw(const FloorPlan& plan) {
  const int side = plan.side();
  std::vector<uint8_t> image(static_cast<size_t>(side) * side);
  for (int y = 1; y + 1 < side; ++y) {
    for (int cell = y * side + 1; cell + 1 < (y + 1) * side; ++cell) {
      if (!plan.IsStanding(cell)) continue;
      for (const int row : {-side, 0, side}) {
        for (const int step : {-1, 0, 1}) {
          image[cell + row + step] = std::max<uint8_t>(image[cell + row + step], 1);
        }
      }
      image[cell] = 2;
    }
  }
  return image;
}

// The indices in the map's image of turned cells, at the first shift.
std::vector<int> Turned(const std::vector<Eigen::Vector2f>& offsets, const Eigen::Matrix2f& turn) {
  constexpr float kFirstShift = (kSide - kShiftsPerSide + 1) / 2.0F;
  std::vector<int> cells;
  cells.reserve(offsets.size());
  for (const Eigen::Vector2f& offset : offsets) {
    const Eigen::Array2i cell = ((turn * offset).array() + kFirstShift).cast<int>();
    cells.push_back(cell.y() * kSide + cell.x());
  }
  return cells;
}

struct Peak {
  int score, x, y, heading;
};

void AddPeaks(std::span<const int16_t> scores, int heading, int least, std::vector<Peak>& peaks) {
  using Scores = Eigen::Array<int16_t, kShiftsPerSide, kShiftsPerSide>;
  const Eigen::Map<const Scores> image(scores.data());
  for (int y = 1; y + 1 < kShiftsPerSide; ++y) {
    for (int x = 1; x + 1 < kShiftsPerSide; ++x) {
      if (image(x, y) >= least && image(x, y) == image.block<3, 3>(x - 1, y - 1).maxCoeff()) {
        peaks.push_back({image(x, y), x, y, heading});
      }
    }
  }
}

std::vector<Peak> BestDistinct(std::vector<Peak> peaks, int least) {
  std::erase_if(peaks, [&](const Peak& peak) { return peak.score < least; });
  std::ranges::stable_sort(peaks, std::greater(), &Peak::score);
  std::vector<Peak> best;
  for (const Peak& peak : peaks) {
    const auto is_near = [&](const Peak& other) {
      const int turn = std::abs(other.heading - peak.heading);
      return std::abs(other.x - peak.x) <= kSameCells && std::abs(other.y - peak.y) <= kSameCells &&
             std::min(turn, kHeadings - turn) <= kSameHeadings;
    };
    if (std::ranges::none_of(best, is_near)) best.push_back(peak);
    if (best.size() == kMaxPeaks) break;
  }
  return best;
}

double HeadingRad(int heading) { return 2 * std::numbers::pi * heading / kHeadings; }

}  // namespace

LayoutSweep::LayoutSweep(const Surroundings& surroundings) : voxel_m_(surroundings.voxel_m) {
  FloorPlan plan(2 * kRadiusCells + 2, kCellVoxels * voxel_m_, voxel_m_);
  for (size_t i = 0; i < surroundings.cloud.size(); ++i) plan.Add(surroundings.cloud.point(i));
  const std::vector<uint8_t> image = Draw(plan);
  for (int cell = 0; cell < std::ssize(image); ++cell) {
    if (plan.IsEmpty(cell) || plan.Offset(cell).norm() >= kRadiusCells) continue;
    if (image[cell] == 2) standing_.push_back(plan.Offset(cell));
    if (image[cell] == 0) open_.push_back(plan.Offset(cell));
  }
  standing_ = Thin(standing_, kMaxStanding);
  open_ = Thin(open_, standing_.size() / 2);
}

// The outermost shifts hold no peaks, and a tilted map needs some overlap.
double LayoutSweep::square_m() const { return (kShiftsPerSide - 6) * kCellVoxels * voxel_m_; }

std::vector<Guess> LayoutSweep::Sweep(MapWindow& map, const Eigen::Vector3d& centre,
                                      float least_score) const {
  const double cell_m = kCellVoxels * voxel_m_;
  const MapCrop crop(map, centre, cell_m * kSide / 2);
  if (crop.points.empty() || standing_.empty()) return {};
  FloorPlan plan(kSide, cell_m, std::max(voxel_m_, crop.spacing_m / 2));
  for (size_t i = 0; i < crop.points.size(); ++i) plan.Add(crop.points.point(i));
  const std::vector<uint8_t> image = Draw(plan);

  const auto full = static_cast<float>(2 * standing_.size());
  std::vector<Peak> peaks;
  for (int heading = 0; heading < kHeadings; ++heading) {
    const Eigen::Matrix2f turn = Eigen::Rotation2Dd(HeadingRad(heading)).matrix().cast<float>();
    ShiftScores scores{};
    if (AddShiftScores(image.data(), kSide, Turned(standing_, turn), 1, scores) <
        least_score * full)
      continue;
    const float best = AddShiftScores(image.data(), kSide, Turned(open_, turn), -1, scores) / full;
    if (best < least_score) continue;
    least_score = std::max(least_score, LeastScoreBeside(best));
    AddPeaks(scores, heading, static_cast<int>(least_score * full), peaks);
  }

  std::vector<Guess> guesses;
  for (const Peak& peak : BestDistinct(std::move(peaks), static_cast<int>(least_score * full))) {
    const Eigen::Array2d at =
        cell_m * (Eigen::Array2d(peak.x, peak.y) - (kShiftsPerSide - 1) / 2.0);
    const Pose T_level_local =
        MakePose(ExpSo3({0, 0, HeadingRad(peak.heading)}), {at.x(), at.y(), 0});
    guesses.push_back({crop.T_map_level * T_level_local, static_cast<float>(peak.score) / full});
  }
  return guesses;
}

}  // namespace wayfix
