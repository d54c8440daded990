#include "core/adaptive/wheels/wheel_check.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {
namespace {

constexpr double kWindowS = 0.45;
constexpr size_t kHistory = 64;
constexpr size_t kWindowsToLearn = 6;
constexpr uint32_t kWindowsToRecover = 3;
// Tyres creep by a few percent under load, which is no slip yet.
constexpr double kToleranceShare = 0.05;
// Wear, pressure and load change the scale by less than this. A skid-steered vehicle may turn only
// half as fast as its wheels say.
constexpr double kMostSpeedFactor = 1.25;
constexpr double kMostYawFactor = 2.2;

// Sums for fitting seen = factor * reading by least squares.
struct LineFit {
  void Add(double reading, double seen) {
    readings += reading * reading;
    products += reading * seen;
    seens += seen * seen;
    ++count;
  }
  double factor() const { return readings > 0 ? products / readings : 0; }
  double mean_square_error() const { return (seens - factor() * products) / count; }

  double readings = 0, products = 0, seens = 0;
  int count = 0;
};

// Means of one value differ by rounding alone.
bool AreEqual(double a, double b) { return std::abs(a - b) < 1e-9; }

std::string CauseOfFactor(bool speed, double factor) {
  const auto is_near = [&](double unit) { return std::abs(std::abs(factor) / unit - 1) < 0.08; };
  std::string cause = factor < 0 ? "its sign is reversed, or the LiDAR's mounting is turned" : "";
  if (is_near(1)) return cause;
  if (factor < 0) cause += ", and ";
  if (speed && is_near(1 / 3.6)) return cause + "its unit is probably km/h, and must be m/s";
  if (speed && is_near(0.44704)) return cause + "its unit is probably mph, and must be m/s";
  if (speed) return cause + "its unit, the wheel radius or the LiDAR's mounting may be wrong";
  return cause + (is_near(std::numbers::pi / 180) ? "its unit is probably deg/s, and must be rad/s"
                                                  : "its unit or the track width may be wrong");
}

}  // namespace

WheelCheck::WheelCheck(Reading reading, std::optional<double> scale)
    : reading_(reading), nominal_scale_(scale.value_or(1)), scale_(scale) {
  // The first scale counts as much as a few seconds at walking pace.
  reading_sum_ = scale ? 100 * noise() : 0;
  seen_sum_ = reading_sum_ * nominal_scale_;
}

double WheelCheck::noise() const { return reading_ == Reading::kSpeed ? 0.03 : 0.01; }

double WheelCheck::Sigma(double value) const {
  return std::sqrt(std::pow(noise() / 2, 2) + std::pow(0.002 * value, 2) + mean_square_error_);
}

bool WheelCheck::Moves(const Window& window) const {
  return std::max(std::abs(window.seen), std::abs(window.reading)) > 4 * noise();
}

bool WheelCheck::Agrees(const Window& window, double scale) const {
  return std::abs(window.seen - scale * window.reading) <
         2 * noise() + kToleranceShare * std::abs(window.seen);
}

void WheelCheck::Review(int64_t from_ns, int64_t to_ns, double reading, double seen) {
  if (from_ns != open_.end_ns) open_ = {};
  const double step_s = ToSeconds(to_ns - from_ns);
  open_ = {to_ns, open_.duration_s + step_s, open_.reading + step_s * reading,
           open_.seen + step_s * seen};
  if (open_.duration_s < kWindowS) return;
  Window window = std::exchange(open_, {});
  window.reading /= window.duration_s;
  window.seen /= window.duration_s;
  if (history_.size() >= kHistory) history_.pop_front();
  history_.push_back(window);
  if (Moves(window)) Judge(window);
}

void WheelCheck::Judge(const Window& window) {
  if (verdict_ == Verdict::kLag && !RulesOutLag()) {
    figure_ = FindLag().value_or(figure_);
    return;
  }
  if (scale_ && Agrees(window, *scale_)) {
    agreeing_ = std::min(agreeing_ + 1, kWindowsToRecover);
    // A stuck value agrees for a while at a steady speed.
    const bool repeats =
        history_.size() > 1 && AreEqual(window.reading, history_[history_.size() - 2].reading);
    if (agreeing_ == kWindowsToRecover && !(repeats && verdict_ == Verdict::kStuck))
      verdict_ = Verdict::kSound;
    if (verdict_ == Verdict::kSound && !repeats) Learn(window);
    return;
  }
  agreeing_ = 0;
  const std::vector<Window> moving = LastMoving();
  if (scale_ || moving.size() == kWindowsToLearn) Diagnose(moving, CommonFactor(moving));
}

void WheelCheck::Learn(const Window& window) {
  constexpr double kKept = 0.995;  // The memory spans about a hundred seconds of driving.
  reading_sum_ = kKept * reading_sum_ + std::abs(window.reading);
  seen_sum_ = kKept * seen_sum_ + (window.reading < 0 ? -window.seen : window.seen);
  learnt_ = true;
  if (reading_sum_ > 0) scale_ = seen_sum_ / reading_sum_;
  const double error = window.seen - scale_.value_or(1) * window.reading;
  mean_square_error_ += 0.05 * (error * error - mean_square_error_);
}

void WheelCheck::Diagnose(const std::vector<Window>& moving, std::optional<double> factor) {
  const double most = reading_ == Reading::kSpeed ? kMostSpeedFactor : kMostYawFactor;
  // Wheels that were once seen to be right do not change their radius.
  const bool may_slip = learnt_ && factor && *factor > 0.5 && *factor < 2;
  if (moving[0].reading == 0 ||
      (moving.size() > 1 && AreEqual(moving[0].reading, moving[1].reading))) {
    // At a steady speed, a reading that is right may be constant too.
    const bool right = !scale_ && std::abs(moving[0].seen - moving[0].reading) <
                                      (1 - 1 / most) * std::abs(moving[0].seen);
    verdict_ = right ? Verdict::kSound : Verdict::kStuck;
  } else if (factor && *factor < most * nominal_scale_ && *factor > nominal_scale_ / most) {
    verdict_ = Verdict::kSound;
    reading_sum_ = seen_sum_ = 0;
    for (const Window& window : moving) Learn(window);
  } else if (const std::optional<double> lag_s = FindLag()) {
    verdict_ = Verdict::kLag;
    figure_ = *lag_s;
  } else if (factor && !may_slip) {
    verdict_ = Verdict::kFactor;
    figure_ = *factor;
  } else if (verdict_ != Verdict::kFactor) {
    verdict_ = Verdict::kSlip;
  }
}

// The newest comes first.
std::vector<WheelCheck::Window> WheelCheck::LastMoving() const {
  std::vector<Window> moving;
  for (size_t i = history_.size(); i-- > 0 && moving.size() < kWindowsToLearn;) {
    if (Moves(history_[i])) moving.push_back(history_[i]);
  }
  return moving;
}

// The one scale under which all these windows agree, if there is one.
std::optional<double> WheelCheck::CommonFactor(const std::vector<Window>& moving) const {
  LineFit fit;
  for (const Window& window : moving) fit.Add(window.reading, window.seen);
  const auto agrees = [&](const Window& window) { return Agrees(window, fit.factor()); };
  // Wheels that spin under a standing vehicle agree under a factor of zero.
  const bool moved = fit.seens > fit.count * std::pow(4 * noise(), 2);
  if (moving.size() < kWindowsToLearn || !moved || !std::ranges::all_of(moving, agrees)) {
    return std::nullopt;
  }
  return fit.factor();
}

// By how much the readings are stamped late, if that explains nearly all of their error.
std::optional<double> WheelCheck::FindLag() const {
  constexpr int kLeastPairs = 16;
  constexpr int kMostSteps = 100;
  constexpr double kStepS = 0.1;
  std::optional<double> best_s;
  double least_share = 0.1;
  for (int step = -kMostSteps; step <= kMostSteps; ++step) {
    if (std::abs(step) < 2) continue;
    LineFit plain;
    LineFit shifted;
    size_t next = 1;
    for (const Window& window : history_) {
      const int64_t at_ns = window.end_ns + ToNanoseconds(step * kStepS);
      while (next < history_.size() && history_[next].end_ns < at_ns) ++next;
      if (next == history_.size()) break;
      const Window& last = history_[next - 1];
      const double apart_s = ToSeconds(history_[next].end_ns - last.end_ns);
      if (at_ns <= last.end_ns || apart_s > 3 * kWindowS) continue;
      const double share = ToSeconds(at_ns - last.end_ns) / apart_s;
      shifted.Add(std::lerp(last.reading, history_[next].reading, share), window.seen);
      plain.Add(window.reading, window.seen);
    }
    if (plain.count < kLeastPairs || plain.mean_square_error() < std::pow(2 * noise(), 2)) continue;
    const double share = shifted.mean_square_error() / plain.mean_square_error();
    if (share < least_share) best_s = step * kStepS;
    least_share = std::min(least_share, share);
  }
  return best_s;
}

// At a steady speed any clock looks right, so the two must have agreed through a change of speed.
bool WheelCheck::RulesOutLag() const {
  LineFit fit;
  for (const Window& window : history_) fit.Add(window.reading, window.seen);
  const auto [least, most] = std::ranges::minmax(history_, {}, &Window::seen);
  return !Agrees({.reading = least.seen, .seen = (3 * least.seen + most.seen) / 4}, 1) &&
         fit.mean_square_error() < std::pow(noise(), 2);
}

std::optional<Warning> WheelCheck::Complaint() const {
  if (verdict_ == Verdict::kSound) return std::nullopt;
  const bool speed = reading_ == Reading::kSpeed;
  const char* name = speed ? "the wheel speed" : "the wheels' yaw rate";
  const Window last = history_.empty() ? Window() : history_.back();
  if (verdict_ == Verdict::kStuck) {
    return Warning{WarningCode::kWheelsStuck,
                   absl::StrFormat("%s stays at %.3g whatever the LiDAR sees, so it is not used",
                                   name, last.reading)};
  }
  if (verdict_ == Verdict::kFactor) {
    return Warning{WarningCode::kWheelUnits,
                   absl::StrFormat("%s is %.3g times what the LiDAR sees, so it is not used; %s",
                                   name, 1 / figure_, CauseOfFactor(speed, figure_))};
  }
  if (verdict_ == Verdict::kLag) {
    return Warning{
        WarningCode::kWheelClockSkew,
        absl::StrFormat("%s changes about %.1f s %s the LiDAR sees it, so it is not used; "
                        "stamp it with the LiDAR's clock",
                        name, std::abs(figure_), figure_ > 0 ? "after" : "before")};
  }
  return Warning{WarningCode::kWheelSlip,
                 absl::StrFormat("%s differs from what the LiDAR sees, as when wheels slip; it is "
                                 "not used until the two agree again",
                                 name)};
}

void WheelCheck::Transfer(Archive& archive) {
  archive(scale_, learnt_, reading_sum_, seen_sum_, mean_square_error_, open_, history_, verdict_,
          figure_, agreeing_);
  archive.Require(history_.size() <= kHistory && verdict_ >= Verdict::kSound &&
                      verdict_ <= Verdict::kLag &&
                      std::ranges::all_of(history_, IsValidStamp, &Window::end_ns),
                  "wheel check");
}

}  // namespace wayfix
