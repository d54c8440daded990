// Figures of the default method that need no peer. docs/benchmarks.md explains them.

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <fstream>
#include <string>

#include "client/recordings/recording.h"
#include "core/scan/survey.h"
#include "tests/core/drives/step_errors.h"

namespace wayfix {
namespace {

double CpuMs() { return 1e3 * static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

double ResidentMb() {
  std::ifstream status("/proc/self/status");
  std::string word;
  while (status >> word && word != "RssAnon:") {
  }
  double kilobytes = 0;
  status >> kilobytes;
  return kilobytes * 1024 / 1e6;
}

// Prints the CPU milliseconds that one pass over the points of a scan takes.
void Floor(const char* path) {
  const auto recording = Recording::Open(path, {.imu = false}).value();
  double total_ms = 0;
  int scans = 0;
  while (const std::optional<RecordingEvent> event = recording->Next().value()) {
    const double start_ms = CpuMs();
    SurveyCloud(std::get<Scan>(*event).points);
    total_ms += CpuMs() - start_ms;
    ++scans;
  }
  std::printf("%.4f\n", total_ms / scans);
}

void Scenes() {
  std::printf("%-10s%12s%12s%16s%14s\n", "scene", "ATE m, IMU", "no IMU", "in 99 % bound",
              "median chi2");
  for (const char* scene : {"town", "handheld", "narrow", "corridor", "room", "entrance"}) {
    double worst_m[2] = {};
    std::vector<double> errors;
    for (const uint64_t seed : {1, 2, 3}) {
      SimulationConfig config = *SimulationPreset(scene, seed);
      config.duration_s = 30;
      config.flaws = 1;
      Drive drive = Simulate(config);
      for (double& worst : worst_m) {
        const std::vector<Estimate> estimates = Play(drive, OdometryConfig{});
        worst = std::max(worst, Score(drive, estimates).ate_rms_m);
        for (const double error : StepErrors(drive, estimates)) errors.push_back(error);
        for (Drive::Step& step : drive.steps) step.imu.clear();
      }
    }
    std::sort(errors.begin(), errors.end());
    const auto inside =
        std::lower_bound(errors.begin(), errors.end(), kChiSquare99) - errors.begin();
    std::printf("%-10s%12.4f%12.4f%14.1f %%%14.1f\n", scene, worst_m[0], worst_m[1],
                100.0 * inside / errors.size(), errors[errors.size() / 2]);
    std::fflush(stdout);
  }
}

void LongDrive() {
  constexpr size_t kScansPerRow = 800;
  const Simulator simulator = *Simulator::Create(Scene("town", 800));
  simulator.ScanAt(0);
  const double before_mb = ResidentMb();
  const std::unique_ptr<Odometry> odometry = MakeOdometry({});
  std::printf("%8s%10s%10s%14s\n", "scans", "CPU ms", "map MB", "resident MB");
  double total_ms = 0;
  for (size_t i = 0; i < simulator.scan_count(); ++i) {
    const Drive drive{.steps = {{simulator.ImuBefore(i), simulator.ScanAt(i)}}};
    const double start_ms = CpuMs();
    Play(drive, *odometry);
    total_ms += CpuMs() - start_ms;
    if ((i + 1) % kScansPerRow != 0) continue;
    std::printf("%8zu%10.2f%10.1f%14.1f\n", i + 1, std::exchange(total_ms, 0) / kScansPerRow,
                static_cast<double>(odometry->map_size().bytes) / 1e6, ResidentMb() - before_mb);
    std::fflush(stdout);
  }
}

}  // namespace
}  // namespace wayfix

int main(int argc, char** argv) {
  const std::string command = argc > 1 ? argv[1] : "";
  if (command == "floor" && argc == 3) {
    wayfix::Floor(argv[2]);
  } else if (command == "scenes") {
    wayfix::Scenes();
  } else if (command == "long-drive") {
    wayfix::LongDrive();
  } else {
    std::fputs("usage: odometry_bench floor RECORDING | scenes | long-drive\n", stderr);
    return 2;
  }
}
