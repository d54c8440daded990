#include "core/localization/earth/fix_errors.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"

namespace wayfix::earth {
namespace {

constexpr double kUsualSigmaM = 2.5;  // Of a receiver without corrections.
constexpr double kLeastSigmaM = 0.01;
constexpr double kUselessSigmaM = 100;
constexpr double kUnknownAltitudeM = 3000;

}  // namespace

double IndependentShare(double step_s) { return std::clamp(step_s, 0.01, 5.0) / (2 * kWanderS); }

std::optional<std::string> WhyNoPosition(const GnssFix& fix) {
  const auto [latitude, longitude, altitude] = fix.position;
  if (!std::isfinite(latitude) || !std::isfinite(longitude)) {
    return "GNSS fixes have no latitude or longitude: the receiver has no fix";
  }
  if (std::abs(latitude) < 1e-6 && std::abs(longitude) < 1e-6) {
    return "GNSS fixes have zeros for a position: the receiver has no fix, or its driver fills "
           "nothing in";
  }
  if (!IsOnEarth({latitude, longitude, 0})) {
    return absl::StrFormat(
        "GNSS fixes have latitude %.9g and longitude %.9g: %s", latitude, longitude,
        IsOnEarth({longitude, latitude, 0})
            ? "the two seem to be swapped"
            : "they must be in degrees, not in NMEA's degrees and minutes, integers or metres");
  }
  if (!std::isnan(altitude) && !IsOnEarth(fix.position)) {
    return absl::StrFormat("GNSS fixes have an altitude of %.9g: it must be in metres", altitude);
  }
  if (fix.sigma_horizontal_m > kUselessSigmaM) {
    return absl::StrFormat("GNSS fixes state an error of %.3g m: the receiver has no usable fix",
                           fix.sigma_horizontal_m);
  }
  return std::nullopt;
}

GnssFix Completed(GnssFix fix, double altitude_m) {
  if (!(fix.sigma_horizontal_m > 0)) fix.sigma_horizontal_m = kUsualSigmaM;
  if (!(fix.sigma_vertical_m > 0)) fix.sigma_vertical_m = 2 * fix.sigma_horizontal_m;
  if (std::isnan(fix.position.altitude_m)) {
    fix.position.altitude_m = altitude_m;
    fix.sigma_vertical_m = kUnknownAltitudeM;
  }
  fix.sigma_horizontal_m = std::max(fix.sigma_horizontal_m, kLeastSigmaM);
  fix.sigma_vertical_m = std::clamp(fix.sigma_vertical_m, kLeastSigmaM, kUnknownAltitudeM);
  return fix;
}

}  // namespace wayfix::earth
