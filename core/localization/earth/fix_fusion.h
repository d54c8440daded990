#pragma once

#include <optional>
#include <vector>

#include "core/localization/earth/earth_filter.h"

namespace wayfix::earth {

// Decides which fixes to believe. Those that agree with odometry and with each other form a track.
// Those that the track rejects form a rival, which takes over if it outlasts any reflection.
class FixFusion {
 public:
  void Move(const Step& step);
  // Returns whether the fix joined the track. `antenna_in_world` is odometry's, at the fix's stamp.
  bool Add(const Sighting& sighting, const Eigen::Vector3d& antenna_in_world);
  // Withdraws the pose, until fixes have agreed with odometry for long.
  void Distrust();
  // Drops the tracks, but not what is known of the receiver.
  void Restart();

  // Absent until the track has outlasted a reflection. See EarthFilter::PoseAt.
  std::optional<EarthPose> PoseAt(const Eigen::Vector3d& shift,
                                  const Eigen::Vector3d& forward) const;
  // About one fix a second of the track, once they are beyond doubt.
  std::vector<PairedFix> TakeForMapping();

  // Whether the fixes have disagreed for longer, or more often, than reflections explain.
  bool IsDisagreeing() const;
  double miss_m() const {
    return miss_m_;
  }  // Of the last rejected fix. Zero if it ended its track.
  double latency_s() const { return track_ ? track_->filter.ClearLatency() : 0; }
  double altitude_m() const { return track_ ? track_->filter.altitude_m() : 0; }

  void Transfer(Archive& archive);

 private:
  struct Track {
    EarthFilter filter;
    double support_s = 0;  // How long fixes have agreed, since odometry last could not check them.
    double doubt_m = 0;    // How far off it may be, if those were a reflection.
    bool confirmed = false;
    std::vector<PairedFix> for_mapping;
    double mapped_s = 0;  // The time of the last of them.

    bool Fuse(const Sighting& sighting, const Eigen::Vector3d& antenna_in_world, double step_s);
    void Transfer(Archive& archive);
  };

  void Challenge(const Sighting& sighting, const Eigen::Vector3d& antenna_in_world, double step_s);
  // Whether the rival is the track that was believed until lately.
  bool IsContested() const { return rival_ && rival_->confirmed; }
  void CountFailure();
  double SupportToConfirm() const;

  std::optional<Track> track_, rival_;
  double time_s_ = 0;      // Of the last fix.
  double rejected_s_ = 0;  // Rises while fixes are rejected, and falls while they are fused.
  double miss_m_ = 0;
  uint32_t failures_ = 0;  // Tracks that have turned out wrong lately.
};

}  // namespace wayfix::earth
