#pragma once

#include <string_view>

#include "core/scan/cloud.h"

namespace wayfix {

// What the compact encoding sends of a scan, and how finely.
struct Uplink {
  Cloud points;  // A subset of the scan, in its order and not yet rounded.
  float step_m = 1;
  float intensity_step = 1;
  float offset_step_s = 1;
};

// A function of its arguments alone, so that a scan that is sent again is the same scan. An unknown
// method gets all the valid points.
Uplink PlanUplink(const Cloud& scan, std::string_view method);

}  // namespace wayfix
