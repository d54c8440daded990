#pragma once

#include <optional>

#include "core/base/health.h"
#include "core/odometry/intake/sample.h"

namespace wayfix {

// Tells from the size of the scenes whether coordinates are in metres, centimetres or millimetres.
// The first sample settles the unit, since a map cannot change its scale; later ones confirm it or
// cast doubt on it.
class PointUnit {
 public:
  // Takes at least kLeastSample points as the driver gave them.
  void Review(const Points& sample);

  bool settled() const { return metres_per_unit_.has_value(); }
  double metres_per_unit() const { return metres_per_unit_.value_or(1); }
  // A room in millimetres has the size of a street in centimetres, so the unit may be a guess.
  bool sure() const { return contradictions_ == 0 && (metres_per_unit() == 1 || confirmed_); }
  std::optional<Warning> warning() const;

  void Transfer(Archive& archive);

 private:
  std::optional<double> metres_per_unit_;
  bool confirmed_ = false;  // A scene was too large for anything but millimetres.
  int contradictions_ = 0;  // Samples against the unit, less those for it since.
  float median_range_ = 0;  // Of the last sample, in its own unit.
};

}  // namespace wayfix
