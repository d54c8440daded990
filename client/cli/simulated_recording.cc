#include "client/cli/simulated_recording.h"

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
  for (int64_t stamp_ns = simulator.ScanStamp(0);
       stamp_ns < simulator.ScanStamp(scans) + kTruthStepNs; stamp_ns += kTruthStepNs) {
    WAYFIX_RETURN_IF_ERROR(truth.Write(stamp_ns, simulator.T_world_sensor(stamp_ns)));
  }
  return truth.Close();
}

}  // namespace

absl::Status WriteSimulatedRecording(const Simulator& simulator,
                                     const std::filesystem::path& folder) {
  std::error_code error;
  if (std::filesystem::exists(folder, error) && !std::filesystem::is_empty(folder, error)) {
    return absl::AlreadyExistsError(folder.string() + " exists; give a new or empty folder");
  }
  if (!std::filesystem::create_directories(folder / "scans", error)) {
    return absl::FailedPreconditionError(
        absl::StrFormat("cannot create %s: %s", folder.string(), error.message()));
  }
  CatchInterrupts();
  ProgressBar progress("scans");
  std::string times, imu;
  size_t scans = 0;
  for (; scans < simulator.scan_count() && !Interrupted(); ++scans) {
    const Scan scan = simulator.ScanAt(scans);
    WAYFIX_RETURN_IF_ERROR(
        WriteFile(folder / absl::StrFormat("scans/%06d.pcd", scans), ToPcd(scan.points)));
    times += FormatStamp(scan.stamp_ns) + "\n";
    for (const auto& [stamp_ns, gyro, accel] : simulator.ImuBefore(scans)) {
      absl::StrAppendFormat(&imu, "%s,%.9g,%.9g,%.9g,%.9g,%.9g,%.9g\n", FormatStamp(stamp_ns),
                            gyro.x(), gyro.y(), gyro.z(), accel.x(), accel.y(), accel.z());
    }
    progress.Update(scans + 1, simulator.scan_count());
  }
  WAYFIX_RETURN_IF_ERROR(WriteFile(folder / "times.txt", times));
  if (!imu.empty()) {
    WAYFIX_RETURN_IF_ERROR(WriteFile(folder / "imu.csv", "timestamp,wx,wy,wz,ax,ay,az\n" + imu));
  }
  WAYFIX_RETURN_IF_ERROR(WriteTruth(simulator, scans, folder / "truth.tum"));
  PrintResult(absl::StrFormat("%d simulated scans in %s", scans, folder.string()));
  return absl::OkStatus();
}

}  // namespace wayfix::cli
