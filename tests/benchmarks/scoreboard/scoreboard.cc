// Scores odometry on recording folders, each as it is and perturbed. See docs/benchmarks.md.

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <filesystem>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "client/recordings/recording.h"
#include "client/recordings/trajectory_file.h"
#include "core/base/simd.h"
#include "proto/codec/point_codec.h"
#include "tests/core/drives/perturbations.h"
#include "tests/core/drives/trust.h"

namespace wayfix {
namespace {

constexpr char kUsage[] = R"(usage: scoreboard [FLAG | FOLDER]...
A folder has a truth.tum or reference.tum. A flag holds for the folders after it.
  --method=NAME  --option=NAME=VALUE  --imu=0|1
  --runs=FIRST-LAST   the perturbations to run, 0-3 by default; 0 is the recording as it is
  --uplink=compact|sampled[,PERCENT]   passes the scans through that encoding
  --target=AVX2       uses that instruction set, in place of the best one
  --show=worst|runs|scans
  --simulate=SCENE,SEED,RESOLUTION   scores 20 s of the simulator's scene, in place of a folder
These hold for the next folder alone:
  --elevation-offset-deg=D  --imu-mounting="x y z qx qy qz qw"
)";

struct Settings {
  RecordingOptions recording;
  OdometryConfig odometry;
  int first_run = 0;
  int last_run = 3;
  std::string show = "worst";
  std::optional<UplinkPlan> uplink;
  std::optional<ScopedVectorTarget> target;
};

struct Figures {
  double ate_m = 0, drift_percent = 0, silent_m = 0, tracking = 1, cpu_ms = 0;
  double encode_ms = 0, kilobytes = 0;  // A scan.
};

Drive Load(const std::filesystem::path& folder, const RecordingOptions& options) {
  const auto recording = Recording::Open(folder, options).value();
  Drive drive;
  std::vector<ImuSample> imu;
  while (std::optional<RecordingEvent> event = recording->Next().value()) {
    if (Scan* scan = std::get_if<Scan>(&*event)) {
      drive.steps.push_back({std::exchange(imu, {}), std::move(*scan)});
    } else {
      imu.push_back(std::get<ImuSample>(*event));
    }
  }
  const char* truth = exists(folder / "truth.tum") ? "truth.tum" : "reference.tum";
  drive.truth = ReadTrajectoryFile(folder / truth).value().poses;
  return drive;
}

// Each step's error in the body frame, which shows where a run went wrong.
void PrintScans(const Drive& drive, const std::vector<Estimate>& estimates) {
  const std::vector<Pose> truth = TruePoses(drive, estimates);
  for (size_t i = 1; i < estimates.size(); ++i) {
    const Estimate& now = estimates[i];
    const Vector6d step = LogSe3(truth[i - 1].inverse() * truth[i]);
    const Vector6d error =
        LogSe3(estimates[i - 1].T_world_body.inverse() * now.T_world_body) - step;
    std::printf("%5zu %c step %5.2f m %4.1f deg, error %6.3f %6.3f %6.3f m %5.2f deg, fit %.2f", i,
                "ITDL"[static_cast<int>(now.state)], step.head<3>().norm(),
                step.tail<3>().norm() * 180 / M_PI, error[0], error[1], error[2],
                error.tail<3>().norm() * 180 / M_PI, now.match ? now.match->inlier_ratio : 0);
    for (const Warning& warning : now.warnings) {
      if (warning.code != WarningCode::kNoPointTimes) std::printf("; %s", warning.message.c_str());
    }
    std::puts("");
  }
}

double MillisecondsSince(std::clock_t start) {
  return 1e3 * static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
}

// Replaces the scans by what a server would get of them.
void Transmit(UplinkPlan plan, Drive& drive, Figures& figures) {
  const auto scans = static_cast<double>(drive.steps.size());
  const size_t usual_points =
      std::exchange(plan.sample_points, kFirstScanFactor * plan.sample_points);
  for (Drive::Step& step : drive.steps) {
    const std::clock_t start = std::clock();
    const std::vector<std::string> chunks = EncodeScan(step.scan.points, plan).value();
    figures.encode_ms += MillisecondsSince(start) / scans;
    plan.sample_points = usual_points;
    step.scan.points = {};
    for (const std::string& chunk : chunks) {
      DecodeChunk(chunk, plan.encoding, {}, step.scan.points).IgnoreError();
      figures.kilobytes += static_cast<double>(chunk.size()) / 1e3 / scans;
    }
    if (plan.encoding == PointEncoding::kSampled) {
      step.scan.measured_points = ReadSampleInfo(chunks[0]).measured_points;
    }
  }
}

Figures Run(Drive drive, const Settings& settings) {
  Figures sent;
  if (settings.uplink) Transmit(*settings.uplink, drive, sent);
  const auto odometry = MakeOdometry(settings.odometry);
  std::vector<Estimate> estimates;
  const std::clock_t start = std::clock();
  for (const Drive::Step& step : drive.steps) {
    // As `wayfix run` does, go on after a refusal.
    for (const ImuSample& sample : step.imu) odometry->AddImu(sample).IgnoreError();
    if (auto estimate = odometry->Process(step.scan); estimate.ok()) estimates.push_back(*estimate);
  }
  const double cpu_ms = MillisecondsSince(start);
  if (settings.show == "scans") PrintScans(drive, estimates);
  return {Score(drive, estimates).ate_rms_m,
          DriftPercent(drive, estimates),
          SilentError(drive, estimates),
          TrackingShare(estimates),
          cpu_ms / static_cast<double>(drive.steps.size()),
          sent.encode_ms,
          sent.kilobytes};
}

void Print(const std::string& name, const Figures& first, const Figures& worst) {
  std::printf("%-28s%8.4f%9.4f%8.2f%8.2f%8.0f%8.2f", name.c_str(), first.ate_m, worst.ate_m,
              worst.drift_percent, worst.silent_m, 100 * worst.tracking, first.cpu_ms);
  if (first.kilobytes > 0) std::printf("%7.1f kB in %.2f ms", first.kilobytes, first.encode_ms);
  std::puts("");
  std::fflush(stdout);
}

void ScoreDrive(const std::string& name, const Drive& drive, const Settings& settings) {
  Figures first;
  Figures worst;
  for (int run = settings.first_run; run <= settings.last_run; ++run) {
    const Figures figures = run == 0 ? Run(drive, settings) : Run(Perturbed(drive, run), settings);
    if (settings.show == "runs") Print("  " + PerturbationName(run), figures, figures);
    if (run == settings.first_run) first = figures;
    worst = {
        std::max(worst.ate_m, figures.ate_m), std::max(worst.drift_percent, figures.drift_percent),
        std::max(worst.silent_m, figures.silent_m), std::min(worst.tracking, figures.tracking)};
  }
  Print(name, first, worst);
}

bool ScoreSimulated(const std::string& text, const Settings& settings) {
  const std::vector<std::string> words = absl::StrSplit(text, ',');
  uint64_t seed = 0;
  double resolution = 0;
  if (words.size() != 3 || !SimulationPreset(words[0], 0).ok() ||
      !absl::SimpleAtoi(words[1], &seed) || !absl::SimpleAtod(words[2], &resolution)) {
    return false;
  }
  SimulationConfig config = Scene(words[0], 20, resolution, seed);
  config.rest_s = 1.2;
  if (!settings.recording.imu) config.imu_rate_hz = 0;
  ScoreDrive(text, Simulate(config), settings);
  return true;
}

bool ReadUplink(const std::string& text, UplinkPlan& plan) {
  const std::vector<std::string> words = absl::StrSplit(text + ",100", ',');
  plan.encoding = words[0] == "sampled" ? PointEncoding::kSampled : PointEncoding::kCompact;
  return (words[0] == "sampled" || words[0] == "compact") &&
         absl::SimpleAtoi(words[1], &plan.percent);
}

bool ReadFlag(const std::string& text, Settings& settings) {
  using Pair = std::pair<std::string, std::string>;
  const Pair flag = absl::StrSplit(text, absl::MaxSplits('=', 1));
  const auto& [name, value] = flag;
  if (name == "--method") {
    settings.odometry.method = value;
  } else if (name == "--option") {
    settings.odometry.options.insert(Pair(absl::StrSplit(value, '=')));
  } else if (name == "--imu") {
    return absl::SimpleAtob(value, &settings.recording.imu);
  } else if (name == "--runs") {
    const Pair ends = absl::StrSplit(value, '-');
    return absl::SimpleAtoi(ends.first, &settings.first_run) &&
           absl::SimpleAtoi(ends.second, &settings.last_run);
  } else if (name == "--simulate") {
    return ScoreSimulated(value, settings);
  } else if (name == "--uplink") {
    return ReadUplink(value, settings.uplink.emplace());
  } else if (name == "--target") {
    settings.target.reset();
    const std::vector<VectorTarget> targets = VectorTargets();
    const auto found = std::ranges::find(targets, value, &VectorTarget::name);
    if (found == targets.end()) return false;
    settings.target.emplace(*found);
  } else if (name == "--show") {
    settings.show = value;
  } else if (name == "--elevation-offset-deg") {
    settings.odometry.estimate_elevation = false;
    return absl::SimpleAtod(value, &settings.recording.elevation_offset_deg);
  } else if (name == "--imu-mounting") {
    std::vector<double> numbers;
    for (const absl::string_view word : absl::StrSplit(value, ' ')) {
      if (!absl::SimpleAtod(word, &numbers.emplace_back())) return false;
    }
    if (numbers.size() != 7) return false;
    settings.odometry.T_body_imu = MakePose(Eigen::Quaterniond(&numbers[3]).normalized().matrix(),
                                            Eigen::Vector3d(numbers.data()));
  } else {
    return false;
  }
  return true;
}

}  // namespace
}  // namespace wayfix

int main(int argc, char** argv) {
  if (argc < 2) return std::fputs(wayfix::kUsage, stderr), 2;
  std::printf("%-28s%8s%9s%8s%8s%8s%8s\n", "", "ATE m", "at worst", "drift %", "silent", "track %",
              "CPU ms");
  wayfix::Settings settings;
  for (const std::string& argument : std::vector<std::string>(argv + 1, argv + argc)) {
    if (argument.starts_with("--")) {
      if (!wayfix::ReadFlag(argument, settings)) return std::fputs(wayfix::kUsage, stderr), 2;
      continue;
    }
    wayfix::ScoreDrive(std::filesystem::path(argument).filename(),
                       wayfix::Load(argument, settings.recording), settings);
    settings.recording.elevation_offset_deg = 0;
    settings.odometry.estimate_elevation = true;
    settings.odometry.T_body_imu.reset();
  }
}
