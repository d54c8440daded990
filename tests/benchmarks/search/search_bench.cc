// Switches a vehicle on at many places of a recording, and judges the poses that it gets in a map.
// search.py runs it, and docs/localization.md explains the figures. It prints a JSON line a start.

#include <Eigen/Cholesky>
#include <algorithm>
#include <cstdio>
#include <ctime>
#include <map>
#include <string>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "client/recordings/map_file.h"
#include "client/recordings/recording.h"
#include "client/recordings/trajectory_file.h"
#include "core/base/time.h"
#include "core/localization/search/map_index.h"
#include "proto/codec/point_codec.h"
#include "tests/core/drives/hazards.h"
#include "tests/core/localization/drives.h"

namespace wayfix {
namespace {

using Arguments = std::map<std::string, std::string>;

const Arguments kDefaults = {
    {"maps", ""},          // Files, with commas between. All but the first are moved far away.
    {"mapper_poses", ""},  // In the first map.
    {"mapper_truth", ""},   {"visit", ""},        // A recording folder.
    {"visit_truth", ""},    {"same_drive", "0"},  // The visit's scans lie between the mapper's.
    {"starts", "10"},       {"first", "0"},       // The scan of the first start.
    {"seconds", "15"},                            // A start is given up after this time.
    {"hold_s", "1"},                              // It goes on for this long after its first lock.
    {"start", "search"},  // Or: exact, rough, planar, or aside (4 m to the left).
    {"hazard", ""},       // dust, followers or load; or carried, or moved at once.
    {"method", "adaptive"}, {"imu", "1"},        {"elevation_offset_deg", "0"}};

constexpr size_t kScansBeforeCarrying = 40;
constexpr double kCarriedM = 200;

double CpuMs() { return 1e3 * static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

Pose PoseAt(const Trajectory& truth, int64_t stamp_ns) {
  const auto after =
      std::clamp(std::ranges::lower_bound(truth, stamp_ns, {}, &StampedPose::stamp_ns),
                 truth.begin() + 1, truth.end() - 1);
  const auto before = after - 1;
  return Interpolate(
      before->pose, after->pose,
      ToSeconds(stamp_ns - before->stamp_ns) / ToSeconds(after->stamp_ns - before->stamp_ns));
}

// Where the visitor truly is in the map. Drift bends a map, so that is taken relative to the
// mapper's nearest poses.
class Truth {
 public:
  explicit Truth(const Arguments& arguments)
      : visitor_(ReadTrajectoryFile(arguments.at("visit_truth")).value().poses),
        same_drive_(arguments.at("same_drive") == "1") {
    const Trajectory truth = ReadTrajectoryFile(arguments.at("mapper_truth")).value().poses;
    const Trajectory poses = ReadTrajectoryFile(arguments.at("mapper_poses")).value().poses;
    for (const auto& [stamp_ns, pose] : poses) {
      // In its first second, odometry may still be levelling its frame.
      if (ToSeconds(stamp_ns - poses.front().stamp_ns) < 1.2 && poses.size() > 30) continue;
      mapper_.push_back({stamp_ns, PoseAt(truth, stamp_ns), pose});
    }
  }

  Pose At(int64_t stamp_ns) const {
    const Pose pose = PoseAt(visitor_, stamp_ns);
    const auto distance = [&](const MapperPose& other) {
      return same_drive_ ? std::abs(ToSeconds(other.stamp_ns - stamp_ns))
                         : (other.truth.translation() - pose.translation()).squaredNorm();
    };
    std::array<MapperPose, 9> nearest;
    std::ranges::partial_sort_copy(mapper_, nearest, {}, distance, distance);
    std::vector<Pose> poses;
    poses.reserve(nearest.size());
    for (const MapperPose& near : nearest)
      poses.push_back(near.in_map * near.truth.inverse() * pose);
    // The most central of these, as the mapper's odometry may have erred at a single scan.
    return *std::ranges::min_element(poses, {}, [&](const Pose& candidate) {
      double sum = 0;
      for (const Pose& other : poses) sum += (other.translation() - candidate.translation()).norm();
      return sum;
    });
  }

 private:
  struct MapperPose {
    int64_t stamp_ns;
    Pose truth, in_map;
  };
  Trajectory visitor_;
  bool same_drive_;
  std::vector<MapperPose> mapper_;
};

struct Frame {
  std::vector<ImuSample> imu;
  Scan scan;
};

std::vector<Frame> ReadFrames(const Arguments& arguments) {
  const auto recording =
      Recording::Open(arguments.at("visit"),
                      {.imu = arguments.at("imu") == "1",
                       .elevation_offset_deg = std::stod(arguments.at("elevation_offset_deg"))})
          .value();
  std::vector<Frame> frames(1);
  while (std::optional<RecordingEvent> event = recording->Next().value()) {
    if (const auto* sample = std::get_if<ImuSample>(&*event)) frames.back().imu.push_back(*sample);
    if (auto* scan = std::get_if<Scan>(&*event)) {
      frames.back().scan = std::move(*scan);
      frames.emplace_back();
    }
  }
  frames.pop_back();
  return frames;
}

std::shared_ptr<MemoryMap> ReadMap(const std::string& files) {
  MapCloud all;
  double shift_m = 0;
  for (const absl::string_view file : absl::StrSplit(files, ',')) {
    MapCloud points = ReadMapFile(std::string(file)).value();
    Transform(MakePose(ExpSo3({0, 0, shift_m}), {shift_m, 0, 0}), points);
    all.insert(all.end(), points.begin(), points.end());
    shift_m += 1500;
  }
  return std::make_shared<MemoryMap>(all);
}

Scan ThroughUplink(const Scan& scan, const std::string& method) {
  Scan sent{scan.stamp_ns};
  const std::vector<std::string> chunks =
      EncodeScan(scan.points, PointEncoding::kCompact, method).value();
  for (const std::string& chunk : chunks) {
    DecodeChunk(chunk, PointEncoding::kCompact, {}, sent.points).IgnoreError();
  }
  return sent;
}

struct Figures {
  void Add(const Localization& found, const Pose& truth, double since_s, double cpu_ms) {
    longest_ms = std::max(longest_ms, cpu_ms);
    (lock_s < 0 ? search_ms : hold_ms) += cpu_ms;
    const bool is_locked = found.state == LocalizationState::kLocalized;
    if (is_locked && lock_s < 0 && since_s >= 0) lock_s = since_s;
    scans_since_lock += lock_s >= 0 ? 1 : 0;
    localized += is_locked && lock_s >= 0 ? 1 : 0;
    if (!is_locked) message = found.message;
    if (!found.T_map_body) return;
    const Vector6d error = LogSe3(found.T_map_body->inverse() * truth);
    worst_m = std::max(worst_m, error.head<3>().norm());
    if (is_locked) worst_locked_m = std::max(worst_locked_m, error.head<3>().norm());
    for (const int part : {0, 1}) {
      const Eigen::Vector3d half = error.segment<3>(3L * part);
      nees[part].push_back(
          half.dot(found.covariance->block<3, 3>(3L * part, 3L * part).ldlt().solve(half)));
    }
  }

  void Print(size_t first) const {
    std::printf(
        R"({"first": %zu, "lock_s": %.2f, "search_ms": %.1f, "longest_ms": %.1f, "hold_ms": %.1f, "scans_since_lock": %d, )"
        R"("localized": %d, "worst_m": %.3f, "worst_locked_m": %.3f, "message": "%s", "nees": [[%s], [%s]]})"
        "\n",
        first, lock_s, search_ms, longest_ms, hold_ms, scans_since_lock, localized, worst_m,
        worst_locked_m, message.c_str(), absl::StrJoin(nees[0], ",").c_str(),
        absl::StrJoin(nees[1], ",").c_str());
    std::fflush(stdout);
  }

  double lock_s = -1, search_ms = 0, longest_ms = 0, hold_ms = 0, worst_m = 0, worst_locked_m = 0;
  int scans_since_lock = 0, localized = 0;
  std::string message;
  // Squared errors of position and of rotation, each in units of its stated covariance.
  std::array<std::vector<float>, 2> nees;
};

class Trials {
 public:
  explicit Trials(const Arguments& arguments)
      : arguments_(arguments),
        map_(ReadMap(arguments.at("maps"))),
        truth_(arguments),
        frames_(ReadFrames(arguments)) {}

  void RunAll() {
    const double start_ms = CpuMs();
    const size_t bytes = map_->Index().value()->bytes();
    std::printf("{\"index_ms\": %.0f, \"index_mb\": %.1f}\n", CpuMs() - start_ms, bytes / 1e6);
    const size_t count = std::stoul(arguments_.at("starts")),
                 first = std::stoul(arguments_.at("first"));
    size_t last = frames_.size() - 1;
    const double spare_s =
        std::min(Number("seconds"), Seconds(0, last) / 5) + (IsCarried() ? 35 : 0);
    while (last > first && Seconds(last, frames_.size() - 1) < spare_s) --last;
    for (size_t i = 0; i < count; ++i)
      Run(first + i * (last - first) / std::max<size_t>(1, count - 1));
  }

 private:
  double Number(const std::string& name) const { return std::stod(arguments_.at(name)); }
  double Seconds(size_t from, size_t to) const {
    return ToSeconds(frames_[to].scan.stamp_ns - frames_[from].scan.stamp_ns);
  }
  bool IsCarried() const {
    return arguments_.at("hazard") == "carried" || arguments_.at("hazard") == "moved";
  }

  // The first frame after the vehicle has been carried away from one.
  size_t SetDown(size_t frame) const {
    const auto position = [&](size_t i) -> Eigen::Vector3d {
      return truth_.At(frames_[i].scan.stamp_ns).translation();
    };
    for (double path_m = 0; path_m < kCarriedM && frame + 60 < frames_.size(); ++frame) {
      path_m += (position(frame + 1) - position(frame)).norm();
    }
    return frame;
  }

  void Start(Localizer& localizer, const Pose& pose) {
    const std::string& start = arguments_.at("start");
    if (start == "exact") localizer.SetPose(pose);
    if (start == "rough") localizer.SetPose(Disturb(pose, 3, 20, random_));
    if (start == "aside") localizer.SetPose(pose * Eigen::Translation3d(0, 4, 0));
    if (start != "planar") return;
    localizer.SetPoseOnGround(
        MakePose(ExpSo3({0, 0, std::atan2(pose(1, 0), pose(0, 0))}), {pose(0, 3), pose(1, 3), 0}));
  }

  void Run(size_t first) {
    const std::string &method = arguments_.at("method"), &hazard = arguments_.at("hazard");
    const auto odometry = Odometry::Create({.method = method}).value();
    Localizer localizer(map_);
    Start(localizer, truth_.At(frames_[first].scan.stamp_ns));
    const size_t lifted = IsCarried() ? first + kScansBeforeCarrying : first;
    const size_t set_down = IsCarried() ? SetDown(lifted) : first;
    Figures figures;
    int64_t skipped_ns = 0;
    for (size_t i = first; i < frames_.size(); ++i) {
      if (hazard == "moved" && i == lifted) {
        skipped_ns = frames_[set_down].scan.stamp_ns - frames_[i].scan.stamp_ns;
        i = set_down;
      }
      const double since_s = Seconds(set_down, i);
      if (since_s > (figures.lock_s < 0 ? Number("seconds") : figures.lock_s + Number("hold_s")))
        break;
      auto [imu, scan] = frames_[i];
      if (hazard == "dust") AddDust(0.45, scan);
      if (hazard == "followers") AddFollowers(scan);
      if (hazard == "load") AddLoad(scan);
      if (i >= lifted && i < set_down) Cover(scan);
      scan.stamp_ns -= skipped_ns;
      for (ImuSample& sample : imu) {
        sample.stamp_ns -= skipped_ns;
        odometry->AddImu(sample).IgnoreError();
      }
      const Estimate estimate = odometry->Process(ThroughUplink(scan, method)).value();
      const double before_ms = CpuMs();
      const Localization found =
          localizer.Update(estimate, [&] { return odometry->DeskewedScan(); });
      const double cpu_ms = CpuMs() - before_ms;
      figures.Add(found, truth_.At(estimate.stamp_ns + skipped_ns), since_s, cpu_ms);
    }
    figures.Print(first);
  }

  const Arguments& arguments_;
  std::shared_ptr<MemoryMap> map_;
  Truth truth_;
  std::vector<Frame> frames_;
  std::mt19937 random_{1};
};

}  // namespace
}  // namespace wayfix

int main(int count, char** words) {
  wayfix::Arguments arguments = wayfix::kDefaults;
  for (int i = 1; i < count; ++i) {
    const std::pair<std::string, std::string> pair =
        absl::StrSplit(words[i], absl::MaxSplits('=', 1));
    if (!arguments.contains(pair.first)) {
      std::fprintf(stderr, "unknown argument %s\n", words[i]);
      return 2;
    }
    arguments[pair.first] = pair.second;
  }
  wayfix::Trials(arguments).RunAll();
}
