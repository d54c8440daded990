#include <cmath>

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/path_drawing.h"
#include "client/cli/text.h"
#include "client/recordings/trajectory_file.h"
#include "core/base/status.h"

namespace wayfix::cli {
namespace {

struct EvalFlags {
  std::string truth;
  std::string estimate;
  std::string plot;
  bool json = false;
};

Figures FiguresOf(size_t poses, const TrajectoryErrors& errors) {
  const auto drift = errors.drift.value_or(TrajectoryErrors::Drift{NAN, NAN});
  return {{"poses", poses},
          {"path_m", errors.path_m},
          {"ate_m", errors.ate_rms_m},
          {"ate_max_m", errors.ate_max_m},
          {"rpe_m", errors.rpe_rms_m},
          {"rpe_deg", errors.rpe_rms_deg},
          {"drift_pct", drift.percent},
          {"drift_deg_100m", drift.deg_per_100m}};
}

std::string Summary(size_t poses, const TrajectoryErrors& errors) {
  const std::string drift = errors.drift
                                ? absl::StrFormat("%.4f %%, %.4f degrees per 100 m",
                                                  errors.drift->percent, errors.drift->deg_per_100m)
                                : "none: the path is shorter than 100 m";
  return absl::StrFormat(
      "Path         %.1f m, %d poses\n"
      "ATE          %.4f m RMS, %.4f m at most\n"
      "RPE          %.4f m, %.4f degrees RMS from pose to pose\n"
      "KITTI drift  %s",
      errors.path_m, poses, errors.ate_rms_m, errors.ate_max_m, errors.rpe_rms_m,
      errors.rpe_rms_deg, drift);
}

absl::Status Eval(const EvalFlags& flags) {
  if (!flags.plot.empty() && !absl::EndsWithIgnoreCase(flags.plot, ".svg")) {
    return absl::InvalidArgumentError("--plot writes SVG: give a name that ends in .svg");
  }
  WAYFIX_ASSIGN_OR_RETURN(const TrajectoryFile truth, ReadTrajectoryFile(flags.truth));
  WAYFIX_ASSIGN_OR_RETURN(const TrajectoryFile estimate, ReadTrajectoryFile(flags.estimate));
  const auto pair = truth.stamped && estimate.stamped ? PairByStamp : PairByIndex;
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<PosePair> pairs, pair(truth.poses, estimate.poses));
  if (pairs.size() < estimate.poses.size()) {
    PrintWarning(
        absl::StrFormat("%d of the %d poses lie outside the truth's time, and are left out",
                        estimate.poses.size() - pairs.size(), estimate.poses.size()));
  }
  if (truth.stamped != estimate.stamped) {
    PrintWarning(
        "one file is TUM and the other KITTI, so poses are paired row by row. RPE and drift need "
        "both to be of the same body: KITTI's own truth is of the camera, not the LiDAR");
  }
  const TrajectoryErrors errors = MeasureErrors(pairs);
  if (!std::isfinite(errors.ate_rms_m + errors.path_m)) {
    return absl::InvalidArgumentError("the positions are too large to compare");
  }
  if (!flags.plot.empty()) {
    WAYFIX_RETURN_IF_ERROR(WriteFile(flags.plot, DrawPathsAsSvg(pairs, errors)));
  }
  PrintResult(flags.json ? ToJson(FiguresOf(pairs.size(), errors))
                         : DrawPathsAsText(pairs, errors) + "\n\n" + Summary(pairs.size(), errors));
  return absl::OkStatus();
}

}  // namespace

void AddEvalCommand(const Command& program) {
  const Command command = program.Subcommand("eval", "Compare a trajectory with the truth");
  EvalFlags& flags = command.Runs(Eval);
  command.Required("TRUTH", &flags.truth, "A TUM or KITTI file");
  command.Required("ESTIMATE", &flags.estimate, "A TUM or KITTI file");
  command.Option("--plot FILE.svg", &flags.plot, "Draw the two paths to a file");
  command.Option("--json", &flags.json, "Print the figures as JSON");
}

}  // namespace wayfix::cli
