#include "client/cli/simulated_recording.h"

#include <cmath>
#include <map>

#include "absl/strings/str_format.h"
#include "client/cli/console.h"
#include "client/cli/text.h"
#include "client/recordings/trajectory_file.h"
#include "core/base/status.h"

namespace wayfix::cli {
namespace {

// Close enough that interpolating between poses errs by well under a millimetre.
constexpr int64_t kTruthStepNs = 5'000'000;

std::string ToPcd(const Cloud& cloud) {
  std::vector<const float*> arrays;
  std::string names, sizes, types, counts;
  for (const auto& [name, array] : {std::pair{" x", &cloud.x},
                                    {" y", &cloud.y},
                                    {" z", &cloud.z},
                                    {" intensity", &cloud.intensity},
                                    {" time", &cloud.offset_s}}) {
    if (array->size() != cloud.size()) continue;
    arrays.push_back(array->data());
    names += name;
    sizes += " 4";
    types += " F";
    counts += " 1";
  }
  std::string pcd = absl::StrFormat(
      "VERSION 0.7\nFIELDS%s\nSIZE%s\nTYPE%s\nCOUNT%s\nWIDTH %d\nHEIGHT 1\n"
      "VIEWPOINT 0 0 0 1 0 0 0\nPOINTS %d\nDATA binary\n",
      names, sizes, types, counts, cloud.size(), cloud.size());
  const size_t count = cloud.size();
  const size_t fields = arrays.size();
  std::vector<float> records(count * fields);
  for (size_t field = 0; field < fields; ++field) {
    const float* from = arrays[field];
    float* to = records.data() + field;
    for (size_t i = 0; i < count; ++i) to[i * fields] = from[i];
  }
  return pcd.append(reinterpret_cast<const char*>(records.data()), records.size() * sizeof(float));
}

absl::Status WriteTruth(const Simulator& simulator, size_t scans, const std::string& path) {
  WAYFIX_ASSIGN_OR_RETURN(auto truth, TrajectoryWriter::Create(path, TrajectoryFormat::kTum));
  // The last sweep of each LiDAR lasts until its next one would start.
  const int64_t end_ns =
      simulator.ScanStamp(scans + std::max<size_t>(simulator.config().lidars.size(), 1) - 1);
  for (int64_t stamp_ns = simulator.ScanStamp(0); stamp_ns < end_ns + kTruthStepNs;
       stamp_ns += kTruthStepNs) {
    WAYFIX_RETURN_IF_ERROR(truth.Write(stamp_ns, simulator.T_world_sensor(stamp_ns)));
  }
  return truth.Close();
}

// A recording's text files, by their paths in its folder.
using TextFiles = std::map<std::filesystem::path, std::string>;

template <class... Args>
void AddRow(std::string& table, const char* header, const absl::FormatSpec<Args...>& format,
            const Args&... args) {
  if (table.empty()) table = header;
  absl::StrAppendFormat(&table, format, args...);
}

void AddSamplesBefore(const Simulator& simulator, size_t scan, TextFiles& files) {
  for (const auto& [stamp_ns, gyro, accel] : simulator.ImuBefore(scan)) {
    AddRow(files["imu.csv"], "timestamp,wx,wy,wz,ax,ay,az\n", "%s,%.9g,%.9g,%.9g,%.9g,%.9g,%.9g\n",
           FormatStamp(stamp_ns), gyro.x(), gyro.y(), gyro.z(), accel.x(), accel.y(), accel.z());
  }
  for (const WheelSample& sample : simulator.WheelsBefore(scan)) {
    AddRow(files["wheels.csv"], "timestamp,speed,yaw_rate\n", "%s,%.9g,%.9g\n",
           FormatStamp(sample.stamp_ns), sample.speed_mps, sample.yaw_rate.value_or(NAN));
  }
  for (const GnssFix& fix : simulator.FixesBefore(scan)) {
    AddRow(files["gnss.csv"],
           "timestamp,latitude,longitude,altitude,sigma_horizontal,sigma_vertical\n",
           "%s,%.9f,%.9f,%.4f,%g,%g\n", FormatStamp(fix.stamp_ns), fix.position.latitude_deg,
           fix.position.longitude_deg, fix.position.altitude_m, fix.sigma_horizontal_m,
           fix.sigma_vertical_m);
  }
}

// Returns each LiDAR's folder within the recording. That of the only one is empty.
std::vector<std::filesystem::path> AddMountings(const SimulationConfig& config, TextFiles& files) {
  std::vector<std::filesystem::path> folders;
  for (const SimulatedLidar& lidar : config.lidars) {
    const Eigen::Vector3d at = lidar.T_body_lidar.translation();
    const Eigen::Quaterniond turn(lidar.T_body_lidar.linear());
    AddRow(files["mountings.txt"], "# name x y z qx qy qz qw\n",
           "%s %.6f %.6f %.6f %.9f %.9f %.9f %.9f\n", lidar.name, at.x(), at.y(), at.z(), turn.x(),
           turn.y(), turn.z(), turn.w());
    folders.emplace_back(lidar.name);
  }
  if (folders.empty()) folders.emplace_back();
  return folders;
}

}  // namespace

absl::Status WriteSimulatedRecording(const Simulator& simulator,
                                     const std::filesystem::path& folder) {
  std::error_code error;
  if (std::filesystem::exists(folder, error) && !std::filesystem::is_empty(folder, error)) {
    return absl::AlreadyExistsError(folder.string() + " exists; give a new or empty folder");
  }
  TextFiles files;
  const std::vector<std::filesystem::path> lidars = AddMountings(simulator.config(), files);
  for (const std::filesystem::path& lidar : lidars) {
    if (std::filesystem::create_directories(folder / lidar / "scans", error)) continue;
    return absl::FailedPreconditionError(
        absl::StrFormat("cannot create %s: %s", folder.string(), error.message()));
  }
  CatchInterrupts();
  ProgressBar progress("scans");
  std::vector<size_t> counts(lidars.size());
  size_t scans = 0;
  for (; scans < simulator.scan_count() && !Interrupted(); ++scans) {
    const Scan scan = simulator.ScanAt(scans);
    const std::string name = absl::StrFormat("scans/%06d.pcd", counts[scan.lidar]++);
    WAYFIX_RETURN_IF_ERROR(WriteFile(folder / lidars[scan.lidar] / name, ToPcd(scan.points)));
    files[lidars[scan.lidar] / "times.txt"] += FormatStamp(scan.stamp_ns) + "\n";
    AddSamplesBefore(simulator, scans, files);
    progress.Update(scans + 1, simulator.scan_count());
  }
  for (const auto& [name, text] : files) WAYFIX_RETURN_IF_ERROR(WriteFile(folder / name, text));
  WAYFIX_RETURN_IF_ERROR(WriteTruth(simulator, scans, folder / "truth.tum"));
  PrintResult(absl::StrFormat("%d simulated scans in %s", scans, folder.string()));
  return absl::OkStatus();
}

}  // namespace wayfix::cli
