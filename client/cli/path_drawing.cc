#include "client/cli/path_drawing.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"

namespace wayfix::cli {
namespace {

struct Spot {
  double right, down;
};

// Both paths in metres from the top left corner of their bounds.
struct View {
  View(const std::vector<PosePair>& pairs, const TrajectoryErrors& errors) {
    std::array<std::vector<Eigen::Vector3d>, 2> positions;
    Eigen::AlignedBox3d bounds;
    for (const auto& [truth, estimate] : pairs) {
      bounds.extend(positions[0].emplace_back(truth.translation()));
      bounds.extend(positions[1].emplace_back(errors.T_truth_estimate * estimate.translation()));
    }
    const Eigen::Vector3d size = bounds.sizes();
    // A straight drive is thin both ways, and z is usually up.
    const int up = size.z() > 3 * size.y() && size.z() > 0.1 * size.x() ? 2 : 1;
    axes = up == 1 ? "x right, y up" : "x right, z up";
    extent = {std::max(size.x(), 1e-3), std::max(size[up], 1e-3)};
    for (size_t i = 0; i < paths.size(); ++i) {
      for (const Eigen::Vector3d& p : positions[i]) {
        paths[i].push_back({p.x() - bounds.min().x(), bounds.max()[up] - p[up]});
      }
    }
  }

  std::array<std::vector<Spot>, 2> paths;  // The truth, then the estimate.
  Spot extent{};
  const char* axes;
};

// 1, 2 or 5 times a power of ten, at most `length`.
double RoundLength(double length) {
  const double power = std::pow(10, std::floor(std::log10(length)));
  return power * (length >= 5 * power ? 5 : length >= 2 * power ? 2 : 1);
}

}  // namespace

std::string DrawPathsAsText(const std::vector<PosePair>& pairs, const TrajectoryErrors& errors) {
  constexpr int kColumns = 72;
  constexpr int kRows = 20;  // Each is twice as tall as a column is wide.
  const View view(pairs, errors);
  const double cell_m =
      std::max(view.extent.right / (kColumns - 1), view.extent.down / (2 * (kRows - 1)));
  std::vector<std::string> rows(std::lround(view.extent.down / (2 * cell_m)) + 1,
                                std::string(kColumns, ' '));
  const auto cell = [&](const Spot& spot) -> char& {
    return rows[std::lround(spot.down / (2 * cell_m))][std::lround(spot.right / cell_m)];
  };
  for (const Spot& spot : view.paths[0]) cell(spot) = '.';
  for (const Spot& spot : view.paths[1]) {
    cell(spot) = cell(spot) == '.' || cell(spot) == '#' ? '#' : 'o';
  }
  cell(view.paths[0].front()) = 'S';

  std::string text;
  for (const std::string& row : rows) {
    absl::StrAppendFormat(&text, "  %s\n", absl::StripTrailingAsciiWhitespace(row));
  }
  return text + absl::StrFormat("S start   . truth   o estimate   # both   (%s, %.3g x %.3g m)",
                                view.axes, view.extent.right, view.extent.down);
}

std::string DrawPathsAsSvg(const std::vector<PosePair>& pairs, const TrajectoryErrors& errors) {
  constexpr double kSize = 720;
  constexpr double kMargin = 40;
  constexpr double kTop = 90;
  constexpr std::array kNames = {"truth", "estimate"};
  constexpr std::array kStrokes = {R"(stroke="#bbb" stroke-width="6")",
                                   R"(stroke="#0b62c4" stroke-width="1.5")"};
  const View view(pairs, errors);
  const double scale = kSize / std::max(view.extent.right, view.extent.down);
  const double left = kMargin + (kSize - scale * view.extent.right) / 2;
  const double foot = kTop + scale * view.extent.down + kMargin;

  std::string svg = absl::StrFormat(
      R"(<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f" )"
      R"(font-family="sans-serif" font-size="15" stroke-linejoin="round">)"
      R"(<rect width="100%%" height="100%%" fill="white"/>)"
      R"(<text x="40" y="32">ATE %.4f m over %.1f m (%s; the dot is the start)</text>)",
      kSize + 2 * kMargin, foot + kMargin, errors.ate_rms_m, errors.path_m, view.axes);
  for (size_t i = 0; i < view.paths.size(); ++i) {
    absl::StrAppendFormat(&svg, "\n<path d=\"M%d 55h30\" %s/><text x=\"%d\" y=\"60\">%s</text>\n",
                          40 + 110 * i, kStrokes[i], 78 + 110 * i, kNames[i]);
    absl::StrAppendFormat(&svg, R"(<polyline fill="none" %s points=")", kStrokes[i]);
    for (const Spot& spot : view.paths[i]) {
      absl::StrAppendFormat(&svg, "%.1f,%.1f ", left + scale * spot.right,
                            kTop + scale * spot.down);
    }
    svg += R"("/>)";
  }
  const Spot& start = view.paths[0].front();
  const double bar_m = RoundLength(kSize / scale / 4);
  return svg + absl::StrFormat(
                   "\n<circle cx=\"%.1f\" cy=\"%.1f\" r=\"5\"/>"
                   "<path d=\"M40 %.0fh%.1f\" stroke=\"black\" stroke-width=\"2\"/>"
                   "<text x=\"40\" y=\"%.0f\">%g m</text></svg>\n",
                   left + scale * start.right, kTop + scale * start.down, foot, scale * bar_m,
                   foot + 20, bar_m);
}

}  // namespace wayfix::cli
