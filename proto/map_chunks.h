#pragma once

#include <span>

#include "core/scan/cloud.h"

namespace wayfix {

// The longest start of `points` that makes one MapChunk: not too many, and near enough to the first
// for float32 to hold them to a quarter of a millimetre.
std::span<const MapPoint> TakeChunk(std::span<const MapPoint> points);

}  // namespace wayfix
