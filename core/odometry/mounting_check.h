#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/odometry/pipeline.h"

namespace wayfix {

// Checks that several LiDARs agree on how the body moves. One with a wrong mounting or clock fits
// its own part of the map as well as any other does, so the merged sweeps cannot show which it is.
//
// Each LiDAR therefore gets a light odometry of its own, whose steps are compared with those of the
// first LiDAR. That ends after a few metres, once they have agreed.
class MountingCheck {
 public:
  // `merged` is the configuration for merged sweeps.
  explicit MountingCheck(OdometryConfig merged);
  ~MountingCheck();

  // Takes each scan, cleaned and in the common frame, and whether the last merged sweep fitted
  // poorly.
  void Review(const Scan& scan, bool poor_match);
  // How this LiDAR's motion differs from the first one's, if it is to be left out for that.
  std::optional<std::string> Objection(size_t lidar) const;

  void Transfer(Archive& archive);

 private:
  struct Fix {
    int64_t stamp_ns = 0;
    Pose T_world_body = Pose::Identity();
    bool sure = false;

    void Transfer(Archive& archive);
  };
  struct Lidar {
    std::optional<int64_t> stamp_ns;  // Of its last scan with points.
    std::unique_ptr<Pipeline> odometry;
    std::deque<Fix> fixes;
    int32_t votes = 0;  // Steps in a row that agreed, or if negative, that did not.
    uint32_t steps = 0;
    bool passed = false;
    std::string objection;
  };

  bool IsWanted(size_t lidar, int64_t now_ns) const;
  void StartOdometry(Lidar& lidar) const;
  void Compare(Lidar& lidar);

  OdometryConfig config_;
  std::vector<Lidar> lidars_;
  std::optional<int64_t> poor_match_ns_;
};

}  // namespace wayfix
