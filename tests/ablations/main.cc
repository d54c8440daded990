// ablations [STUDY...]: repeats each paper's own ablation, and prints Markdown tables.
//
// The studies are overview, ectlo, glo, igicp, dlo and inc-dlom; without arguments, all run. Rows
// for KITTI drives need them in the folder WAYFIX_TEST_DATA.

#include <algorithm>
#include <cstdlib>
#include <ctime>
#include <filesystem>
#include <functional>
#include <iostream>
#include <numbers>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/recordings/recording.h"
#include "client/recordings/trajectory_file.h"
#include "core/scan/deskew.h"
#include "tests/core/drives/drive.h"

namespace wayfix {
namespace {

using absl::StrFormat;

struct Variant {
  std::string name;
  OptionValues options;
};

struct Outcome {
  std::vector<Estimate> estimates;
  std::unique_ptr<Odometry> odometry;
  double ate_m = 0;
  double cpu_ms = 0;  // A scan.
};

void Row(const std::vector<std::string>& cells) {
  std::cout << "| " << absl::StrJoin(cells, " | ") << " |\n" << std::flush;
}

void Table(const std::string& title, const std::vector<std::string>& columns) {
  std::cout << "\n### " << title << "\n\n";
  Row(columns);
  Row(std::vector<std::string>(columns.size(), "---"));
}

Drive ReadDrive(const std::filesystem::path& folder) {
  Drive drive{.truth = ReadTrajectoryFile(folder / "truth.tum").value().poses};
  const auto recording =
      Recording::Open(folder, {.imu = false, .elevation_offset_deg = 0.205}).value();
  while (std::optional<RecordingEvent> event = recording->Next().value()) {
    drive.steps.push_back({.scan = std::get<Scan>(*std::move(event))});
  }
  return drive;
}

// Calls `study` with each drive in turn: a KITTI drive's name, or a preset of the simulator.
void ForEachDrive(const std::vector<std::string>& names, double simulated_s,
                  const std::function<void(const std::string&, const Drive&)>& study) {
  const char* data = std::getenv("WAYFIX_TEST_DATA");
  for (const std::string& name : names) {
    if (!name.starts_with("kitti")) {
      study("simulated " + name, Simulate(Scene(name, simulated_s)));
    } else if (data != nullptr && std::filesystem::exists(std::filesystem::path(data) / name)) {
      study(name, ReadDrive(std::filesystem::path(data) / name));
    } else {
      std::cerr << "skipped: " << name << " is not in the folder WAYFIX_TEST_DATA\n";
    }
  }
}

Outcome Run(const Drive& drive, const std::string& method, const OptionValues& options = {}) {
  Outcome outcome{.odometry = MakeOdometry({.method = method, .options = options})};
  const std::clock_t start = std::clock();
  outcome.estimates = Play(drive, *outcome.odometry);
  outcome.cpu_ms = 1e3 * (std::clock() - start) / CLOCKS_PER_SEC / drive.steps.size();
  outcome.ate_m = Score(drive, outcome.estimates).ate_rms_m;
  return outcome;
}

OptionValues Off(const std::vector<std::string>& switches) {
  OptionValues options;
  for (const std::string& name : switches) options[name] = "false";
  return options;
}

void Overview() {
  const std::vector<std::string> methods = {"inc-dlom", "ectlo", "dlo", "glo", "igicp"};
  std::vector<std::string> columns = methods;
  columns.insert(columns.begin(), "Drive");
  Table("ATE in metres, then CPU ms a scan", columns);
  ForEachDrive({"kitti-01", "kitti-raw-0013", "town", "handheld", "narrow", "corridor", "room"}, 6,
               [&](const std::string& name, const Drive& drive) {
                 std::vector<std::string> cells = {name};
                 for (const std::string& method : methods) {
                   const Outcome run = Run(drive, method);
                   cells.push_back(StrFormat("%.3f, %.1f", run.ate_m, run.cpu_ms));
                 }
                 Row(cells);
               });
}

void Ectlo() {
  Table("ECTLO on 40 s of the simulated narrow scene, without traffic: ATE in metres",
        {"Variant", "Seed 1", "Seed 2", "Seed 3"});
  std::vector<Drive> drives;
  for (const int seed : {1, 2, 3}) {
    SimulationConfig narrow = Scene("narrow", 40, 1, seed);
    narrow.traffic = false;
    drives.push_back(Simulate(narrow));
  }
  for (const auto& [name, options] :
       std::vector<Variant>{{"Whole", {}},
                            {"No filter", Off({"gaussian_filter"})},
                            {"No continuous time", Off({"continuous_time"})},
                            {"Neither", Off({"continuous_time", "gaussian_filter"})},
                            {"The nearest point always wins", {{"replace_margin_m", "0"}}}}) {
    std::vector<std::string> cells = {name};
    for (const Drive& drive : drives) {
      cells.push_back(StrFormat("%.3f", Run(drive, "ectlo", options).ate_m));
    }
    Row(cells);
  }
}

void Glo() {
  const std::vector<std::string> weights = {"depth_weight", "structure_weight", "occupancy_weight",
                                            "residual_weight"};
  Table("GLO: ATE in metres", {"Drive", "Whole", "No depth", "No structure", "No occupancy",
                               "No residual", "No weights", "No removal"});
  ForEachDrive({"kitti-01", "town"}, 12, [&](const std::string& name, const Drive& drive) {
    std::vector<std::string> cells = {name};
    for (const OptionValues& options :
         {Off({}), Off({weights[0]}), Off({weights[1]}), Off({weights[2]}), Off({weights[3]}),
          Off(weights), Off({"remove_moving"})}) {
      cells.push_back(StrFormat("%.4f", Run(drive, "glo", options).ate_m));
    }
    Row(cells);
  });

  Table("GLO's map after 10 s of the simulated town",
        {"Removal", "Points within 0.4 m of the scenery", "Points of traffic"});
  const SimulationConfig town = Scene("town", 10);
  const Drive drive = Simulate(town);
  for (const auto& [removal, options] :
       std::vector<Variant>{{"Where a ray has passed", {}},
                            {"By occupancy alone", Off({"check_free_space"})},
                            {"None", Off({"remove_moving"})}}) {
    const Outcome run = Run(drive, "glo", options);
    const std::vector<double> distances =
        DistancesToScenery(town, run.estimates[run.estimates.size() / 2], run.odometry->Snapshot());
    const auto trails = std::ranges::count_if(distances, [](double away) { return away > 0.4; });
    Row({removal, StrFormat("%d", distances.size() - trails), StrFormat("%d", trails)});
  }
}

// The largest turn about z, to within 3 degrees, after which a scan still lands within 1 degree and
// 5 cm of where it does unturned. It is a search by halves, and the mean over a few pairs of scans.
double RecoveredTurnDeg(const Drive& drive, const OptionValues& options) {
  constexpr int kPairs = 4;
  constexpr double kDegree = std::numbers::pi / 180;
  double sum = 0;
  for (size_t pair = 0; pair < kPairs; ++pair) {
    const size_t first = pair * drive.steps.size() / kPairs;
    const auto pose_after = [&](double degrees) {
      const Pose turn = ExpSe3({0, 0, 0, 0, 0, degrees * kDegree});
      Drive two{.steps = {drive.steps[first], drive.steps[first + 1]}};
      two.steps[1].scan.points = Transformed(turn, two.steps[1].scan.points);
      return Play(two, {.method = "igicp", .options = options}).back().T_world_body * turn;
    };
    const Pose expected = pose_after(0);
    double recovered = 0;
    for (const double more : {48, 24, 12, 6, 3}) {
      const Vector6d error = LogSe3(expected.inverse() * pose_after(recovered + more));
      if (error.head<3>().norm() < 0.05 && error.tail<3>().norm() < kDegree) recovered += more;
    }
    sum += recovered;
  }
  return sum / kPairs;
}

void Igicp() {
  const std::string g = "match_geometry";
  const std::string i = "match_intensity";
  const std::string c = "similarity_weight";
  const std::string p = "planarity_weight";
  const std::vector<Variant> variants = {{"GICP", Off({g, i, c, p})},
                                         {"+ geometry", Off({i, c, p})},
                                         {"+ intensity", Off({g, c, p})},
                                         {"+ both features", Off({c, p})},
                                         {"+ similarity weight", Off({g, i, p})},
                                         {"+ planarity weight", Off({g, i, c})},
                                         {"+ both weights", Off({g, i})},
                                         {"IGICP with no margin", {{"similarity_margin", "0"}}},
                                         {"IGICP", {}}};
  ForEachDrive({"kitti-01", "corridor"}, 20, [&](const std::string& name, const Drive& drive) {
    Table("IGICP on " + name, {"Variant", "ATE (m)", "Iterations", "Turn recovered (degrees)"});
    for (const Variant& variant : variants) {
      const Outcome run = Run(drive, "igicp", variant.options);
      double iterations = 0;
      for (const Estimate& each : run.estimates)
        iterations += each.match ? each.match->iterations : 0;
      const bool is_end = &variant == &variants.front() || &variant == &variants.back();
      Row({variant.name, StrFormat("%.3f", run.ate_m),
           StrFormat("%.2f", iterations / (run.estimates.size() - 1)),
           is_end ? StrFormat("%.0f", RecoveredTurnDeg(drive, variant.options)) : ""});
    }
  });
}

void Dlo() {
  Table("DLO", {"Drive", "Variant", "ATE (m)", "CPU ms a scan", "Map points"});
  ForEachDrive({"kitti-01", "entrance"}, 25, [](const std::string& name, const Drive& drive) {
    for (const auto& [variant, options] :
         std::vector<Variant>{{"Whole", {}},
                              {"No reuse of trees", Off({"reuse_trees"})},
                              {"No reuse of covariances", Off({"reuse_covariances"})},
                              {"No reuse", Off({"reuse_trees", "reuse_covariances"})},
                              {"Keyframes every 1 m", {{"keyframe_distance_m", "1"}}},
                              {"Keyframes every 10 m", {{"keyframe_distance_m", "10"}}},
                              {"No constant velocity", Off({"constant_velocity"})}}) {
      const Outcome run = Run(drive, "dlo", options);
      Row({name, variant, StrFormat("%.3f", run.ate_m), StrFormat("%.0f", run.cpu_ms),
           StrFormat("%d", run.odometry->map_size().cells)});
    }
  });
}

void IncDlom() {
  Table("Inc-DLOM's map, against raw points of 12 bytes",
        {"Drive", "Raw points", "Raw MB", "Voxels", "Map MB"});
  ForEachDrive({"kitti-01", "kitti-raw-0013", "room"}, 10,
               [](const std::string& name, const Drive& drive) {
                 size_t points = 0;
                 for (const Drive::Step& step : drive.steps) points += step.scan.points.size();
                 const MapSize map = Run(drive, "inc-dlom").odometry->map_size();
                 Row({name, StrFormat("%d", points), StrFormat("%.0f", 12e-6 * points),
                      StrFormat("%d", map.cells), StrFormat("%.1f", 1e-6 * map.bytes)});
               });
}

}  // namespace
}  // namespace wayfix

int main(int argc, char** argv) {
  const std::vector<std::string> asked(argv + 1, argv + argc);
  const std::vector<std::pair<std::string, void (*)()>> studies = {
      {"overview", wayfix::Overview}, {"ectlo", wayfix::Ectlo}, {"glo", wayfix::Glo},
      {"igicp", wayfix::Igicp},       {"dlo", wayfix::Dlo},     {"inc-dlom", wayfix::IncDlom}};
  for (const std::string& name : asked) {
    if (std::ranges::any_of(studies, [&](const auto& study) { return study.first == name; }))
      continue;
    std::cerr << "unknown study '" << name << "'; choose from:";
    for (const auto& study : studies) std::cerr << ' ' << study.first;
    std::cerr << '\n';
    return 2;
  }
  for (const auto& [name, study] : studies) {
    if (asked.empty() || std::ranges::count(asked, name) > 0) study();
  }
}
