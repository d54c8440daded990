#pragma once

// Drives that have been through odometry once, so that many localizers can replay them.

#include <functional>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "client/simulator/config.h"
#include "core/localization/localizer.h"
#include "core/localization/matching/surfel_map.h"
#include "core/odometry.h"

namespace wayfix {

struct Drive {
  struct Step {
    Estimate estimate;
    Cloud scan;
    Pose T_true_body;  // In the frame of the truth.
  };

  void Add(Odometry& odometry, const Scan& scan);
  // Where a true pose lies in this drive's map. Odometry's drift bends a map, so the pose is taken
  // relative to the nearest step of the drive.
  Pose InMap(const Pose& T_true_body) const;

  std::vector<Step> steps;
  MapCloud map;                            // The whole of it.
  Pose T_map_odometry = Pose::Identity();  // For a test that moves the map.
};

// `change` gets each scan, with its index, before odometry does.
Drive Simulate(const SimulationConfig& config, const std::string& method = "adaptive",
               const std::function<void(size_t, Scan&)>& change = nullptr);

// A car that maps the first street of a town, from rest.
SimulationConfig Mapper(double duration_s, uint64_t seed = 1);
// Another car, among other traffic, that comes back down that street from `from_m` along it.
SimulationConfig Visitor(SimulatedSensor sensor, double from_m, double duration_s);

// Makes odometry err by `error` at one step, and carry on from there.
void Slip(Drive& drive, size_t step, const Pose& error);

class MemoryMap : public SurfelMap {
 public:
  explicit MemoryMap(const MapCloud& points);
  absl::StatusOr<std::shared_ptr<const SurfelTile>> Tile(int32_t x, int32_t y) override;
  absl::StatusOr<std::shared_ptr<const MapIndex>> Index() override;

  absl::Status failure;  // What Tile gives instead, unless it is OK.

 private:
  std::map<std::pair<int32_t, int32_t>, std::shared_ptr<const SurfelTile>> tiles_;
  std::shared_ptr<const MapIndex> index_;
};

Localization Update(Localizer& localizer, const Drive::Step& step);

// `pose`, moved level by `distance_m` in a random direction and turned by `degrees` to either side.
Pose Disturb(const Pose& pose, double distance_m, double degrees, std::mt19937& random);

struct Outcome {
  double lock_s = -1;  // From the first scan to the first lock; negative without one.
  // Over the scans that were reported as localized.
  double rms_m = 0, worst_m = 0;
  double worst_given_m = 0;    // Also over those that were coasting.
  double localized_share = 0;  // Of the scans from the first lock on.
  std::vector<Localization> results;
};

// Localizes `count` steps of a drive from `first` on, and scores them against its truth.
Outcome Replay(const std::shared_ptr<SurfelMap>& map, const Drive& mapper, const Drive& drive,
               const Pose& start, size_t first = 0, size_t count = SIZE_MAX);
Outcome Replay(Localizer& localizer, const Drive& mapper, const Drive& drive, size_t first = 0,
               size_t count = SIZE_MAX);

}  // namespace wayfix
