#pragma once

// What gets between a sensor and the scene. Each changes a scan in the sensor frame.

#include "core/scan/cloud.h"

namespace wayfix {

// Ends this share of the rays in dust, mostly within 10 m.
void AddDust(double share, Scan& scan);
// Three people walk close behind and beside the sensor, and hide a third of its view.
void AddFollowers(Scan& scan);
// A load stands close behind the sensor, and hides a third of its view.
void AddLoad(Scan& scan);
// A hood over the sensor, from which a few echoes come.
void Cover(Scan& scan);

}  // namespace wayfix
