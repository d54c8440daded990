#pragma once

#include <span>

#include "core/scan/cloud.h"

namespace wayfix {

// The longest prefix of `points` that fits one MapChunk: within the limit on its points, and near
// enough to the first point for float32 offsets to be exact to a quarter of a millimetre.
std::span<const MapPoint> TakeChunk(std::span<const MapPoint> points);

}  // namespace wayfix
