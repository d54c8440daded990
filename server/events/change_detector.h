#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "server/events/sensor_changes.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix {

// Finds the events in one drive's results. Not thread-safe.
class ChangeDetector {
 public:
  // Goes on from the state in this summary.
  explicit ChangeDetector(const v1::Session& summary);

  std::vector<StateChange> Review(const v1::ScanResult& result);

 private:
  void ReviewTracking(const v1::Estimate& estimate, std::vector<StateChange>& changes);
  void ReviewLocalization(const v1::Localization& localization, std::vector<StateChange>& changes);

  uint64_t scans_;
  uint64_t refused_in_a_row_ = 0;
  bool lost_ = false;
  SensorChanges sensors_;
  v1::LocalizationState localization_ = v1::LOCALIZATION_STATE_UNSPECIFIED;  // As last reported.
};

}  // namespace wayfix
