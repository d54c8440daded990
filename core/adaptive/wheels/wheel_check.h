#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "core/base/health.h"

namespace wayfix {

class Archive;

// Compares one reading of the wheels with what the LiDAR sees while it is sure. It learns the
// reading's scale, and names the likely cause when the two differ.
class WheelCheck {
 public:
  enum class Reading { kSpeed, kYawRate };

  // Without a first `scale`, the reading is not trusted until one has been learnt.
  WheelCheck(Reading reading, std::optional<double> scale);

  // Takes the step between two sweeps: the mean reading, and the same as the LiDAR saw it.
  void Review(int64_t from_ns, int64_t to_ns, double reading, double seen);

  bool trusted() const { return scale_ && verdict_ == Verdict::kSound; }
  std::optional<double> scale() const { return scale_; }
  // The standard deviation of a scaled reading of this size.
  double Sigma(double value) const;
  std::optional<Warning> Complaint() const;

  void Transfer(Archive& archive);

 private:
  enum class Verdict { kSound, kSlip, kStuck, kFactor, kLag };
  // Means over about half a second. A single step of a slow robot is mostly noise.
  struct Window {
    int64_t end_ns = 0;
    double duration_s = 0;
    double reading = 0;
    double seen = 0;
  };

  void Judge(const Window& window);
  void Learn(const Window& window);
  void Diagnose(const std::vector<Window>& moving, std::optional<double> factor);
  double noise() const;
  bool Moves(const Window& window) const;
  bool Agrees(const Window& window, double scale) const;
  std::vector<Window> LastMoving() const;
  std::optional<double> CommonFactor(const std::vector<Window>& moving) const;
  std::optional<double> FindLag() const;
  bool RulesOutLag() const;

  const Reading reading_;
  const double nominal_scale_;
  std::optional<double> scale_;
  bool learnt_ = false;
  double reading_sum_ = 0, seen_sum_ = 0;  // Over the windows that agreed. Old ones fade.
  double mean_square_error_ = 0;
  Window open_;
  std::deque<Window> history_;
  Verdict verdict_ = Verdict::kSound;
  double figure_ = 0;      // The factor or the lag that the verdict is about.
  uint32_t agreeing_ = 0;  // Windows in a row.
};

}  // namespace wayfix
