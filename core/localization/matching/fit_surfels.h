#pragma once

#include "core/localization/matching/surfel_tile.h"
#include "core/scan/cloud.h"

namespace wayfix {

// Fits surfels to the points of one tile, of which there is at least one. Their spacing, from 6 cm
// to 1 m, comes from that of the points.
SurfelTile FitSurfels(const MapCloud& points);

}  // namespace wayfix
