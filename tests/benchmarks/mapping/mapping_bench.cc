// The cost and the errors of loop closure. docs/loop-closure.md explains the figures.

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <filesystem>
#include <string>

#include "client/recordings/recording.h"
#include "client/recordings/trajectory_file.h"
#include "core/mapping/submap_builder.h"
#include "core/mapping/submap_codec.h"
#include "tests/core/drives/drive.h"
#include "tests/core/mapping/sites/drifting_drive.h"

namespace wayfix {
namespace {

double CpuMs() { return 1e3 * static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

// Closes one drive, and times each part.
class TimedClosing {
 public:
  static void PrintHeader() {
    std::printf("%-30s%32s%16s%16s%16s\n", "", "CPU ms a scan", "MB", "seam m", "ATE m");
    std::printf("%-16s%7s%7s%8s%8s%8s%8s%8s%8s%8s%8s%8s%8s%9s\n", "", "scans", "loops", "submaps",
                "search", "output", "all", "held", "stored", "before", "after", "before", "after",
                "worst m");
  }

  // `fetch_ms` is what it cost to get the scan from odometry.
  void Add(const Estimate& estimate, const Cloud& scan, double fetch_ms = 0) {
    odometry_.push_back({estimate.stamp_ns, estimate.T_world_body});
    const double start_ms = CpuMs();
    const std::optional<Submap> submap = builder_.Add(estimate, scan);
    build_ms_ += fetch_ms + CpuMs() - start_ms;
    if (submap) Search(*submap);
  }

  void FinishAndPrint(const std::string& name, const Trajectory& truth) {
    Search(builder_.Break().value());
    const double start_ms = CpuMs();
    const Trajectory closed = closer_.ClosedTrajectory();
    closer_.ClosedMap();
    const double output_ms = CpuMs() - start_ms;

    const std::vector<PosePair> before = PairByStamp(truth, odometry_).value();
    const std::vector<PosePair> after = PairByStamp(truth, closed).value();
    double worst_m = 0, stored_bytes = 0;
    for (const Closure& closure : closer_.closures()) {
      worst_m = std::max(worst_m, ClosureError(closure, submaps_, truth));
    }
    for (const Submap& submap : submaps_) stored_bytes += EncodeSubmap(submap).size();
    const auto scans = static_cast<double>(odometry_.size());
    std::printf("%-16s%7zu%7zu%8.3f%8.3f%8.3f%8.3f%8.1f%8.1f%8.3f%8.3f%8.3f%8.3f%9.3f\n",
                name.c_str(), odometry_.size(), closer_.closures().size(), build_ms_ / scans,
                search_ms_ / scans, output_ms / scans, (build_ms_ + search_ms_ + output_ms) / scans,
                static_cast<double>(closer_.bytes()) / 1e6, stored_bytes / 1e6, SeamError(before),
                SeamError(after), MeasureErrors(before).ate_rms_m, MeasureErrors(after).ate_rms_m,
                worst_m);
    std::fflush(stdout);
  }

 private:
  void Search(const Submap& submap) {
    submaps_.push_back(submap);
    const double start_ms = CpuMs();
    closer_.Add(submap);
    search_ms_ += CpuMs() - start_ms;
  }

  SubmapBuilder builder_;
  LoopCloser closer_;
  std::vector<Submap> submaps_;
  Trajectory odometry_;
  double build_ms_ = 0, search_ms_ = 0;
};

void CloseRecording(const std::filesystem::path& folder, const std::string& method, bool imu) {
  const auto recording = Recording::Open(folder, {.imu = imu}).value();
  const std::unique_ptr<Odometry> odometry = MakeOdometry({.method = method});
  TimedClosing closing;
  while (const std::optional<RecordingEvent> event = recording->Next().value()) {
    if (const auto* sample = std::get_if<ImuSample>(&*event)) {
      odometry->AddImu(*sample).IgnoreError();
    } else if (const auto estimate = odometry->Process(std::get<Scan>(*event)); estimate.ok()) {
      const double start_ms = CpuMs();
      const Cloud scan = odometry->DeskewedScan();
      closing.Add(*estimate, scan, CpuMs() - start_ms);
    }
  }
  const char* truth = exists(folder / "truth.tum") ? "truth.tum" : "reference.tum";
  closing.FinishAndPrint(folder.filename(), ReadTrajectoryFile(folder / truth).value().poses);
}

// Drives round one rectangle of 2 x 3 blocks after another. With `apart`,
// each lies beside the last and shares a street with it. Otherwise all are the same.
void CloseRounds(int rounds, bool apart) {
  std::vector<Eigen::Vector3d> route;
  const auto go_to = [&](int x, int y) { route.emplace_back(kBlockM * x, kBlockM * y, 1.8); };
  for (int round = 0; round < rounds; ++round) {
    const int x = apart ? 2 * round : 0;
    go_to(x, 0);
    go_to(x + 2, 0);
    go_to(x + 2, 3);
    go_to(x, 3);
  }
  go_to(apart ? 2 * rounds - 2 : 0, 0);
  const DriftingDrive drive(Streets(apart ? 2 * rounds + 1 : 3, 1), route,
                            {.yaw_rad = 2e-5, .climb_m = 0.002});
  TimedClosing closing;
  for (size_t i = 0; i < drive.estimates.size(); ++i)
    closing.Add(drive.estimates[i], drive.ScanAt(i));
  closing.FinishAndPrint((apart ? "new streets x" : "same streets x") + std::to_string(rounds),
                         drive.truth);
}

}  // namespace
}  // namespace wayfix

int main(int argc, char** argv) {
  wayfix::TimedClosing::PrintHeader();
  std::string method = "adaptive";
  bool imu = true;
  for (const std::string& argument : std::vector<std::string>(argv + 1, argv + argc)) {
    if (argument.starts_with("--method=")) {
      method = argument.substr(argument.find('=') + 1);
    } else if (argument == "--no-imu") {
      imu = false;
    } else if (std::filesystem::is_directory(argument)) {
      wayfix::CloseRecording(argument, method, imu);
    } else {
      std::fputs("usage: mapping_bench [[--method=NAME] [--no-imu] FOLDER...]\n", stderr);
      return 2;
    }
  }
  if (argc > 1) return 0;
  for (const bool apart : {true, false}) {
    for (const int rounds : {2, 6, 20}) wayfix::CloseRounds(rounds, apart);
  }
}
