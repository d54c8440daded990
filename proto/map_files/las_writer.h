#pragma once

#include <string>

#include "core/scan/cloud.h"

namespace wayfix {

// A whole LAS file of version 1.`minor_version`, which is 2, 3 or 4, with the finite points.
// Coordinates are kept to 0.1 mm, in a map of up to 400 km across.
std::string EncodeLas(const MapCloud& points, int minor_version);

}  // namespace wayfix
