#pragma once

#include <optional>

#include "core/odometry/method/method.h"

namespace wayfix {

// Decides from a method's evidence whether its match can be believed, by the same rules for every
// method. It changes states and warnings, and never a pose.
class Judge {
 public:
  // Lowers the state to kDegraded while matches are in doubt, and to kLost when they are surely
  // wrong. Call with each answer of the method. One without evidence is left as it is.
  void Weigh(SensorEstimate& estimate);
  // Adds why the last answer was doubted, if it was. Call after the supervisor's review, which
  // would count each doubt as a failed match.
  void Explain(std::vector<Warning>& warnings);

  void Transfer(Archive& archive);

 private:
  // How far a pose lies from where the velocity before it led.
  struct Jump {
    double distance_m = 0;
    double period_s = 0;  // Since the previous pose.
    double gap = 1;       // That period over the one before, if it is longer.
  };

  Jump Follow(const SensorEstimate& estimate);
  static std::optional<Warning> Doubt(const MatchEvidence& evidence, const Jump& jump);

  std::optional<int64_t> stamp_ns_;
  Eigen::Vector3d position_ = Eigen::Vector3d::Zero();  // In the map frame.
  std::optional<Eigen::Vector3d> velocity_;
  double period_s_ = 0;     // Over which it was measured.
  int unproven_ = 0;        // Good matches that are still needed to end a doubt.
  int contradictions_ = 0;  // In a row.
  WarningCode cause_ = WarningCode::kPoorMatch;  // Of the last doubt.
  std::optional<Warning> explanation_;           // Lasts from Weigh to Explain.
};

}  // namespace wayfix
