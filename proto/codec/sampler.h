#pragma once

#include <cstddef>
#include <optional>

#include "proto/codec/uplink.h"

namespace wayfix {

// What the sampled encoding sends of a scan: the means of about `points` small voxels, drawn at
// random and favouring distant ones, which is what `adaptive` would take from the whole scan. They
// are in Polar coordinates, with `position` as the scale of the range. Absent for a scan that has
// no more points than that, or that may not be in metres.
//
// The Python package gives the same result bit for bit, so change the two together with
// docs/point-encodings.md.
struct PolarSample {
  Uplink uplink;
  Scale angle;
  size_t valid_points = 0;    // About as many as the scan has.
  size_t outline_points = 0;  // The first ones, which mark the edges of the view.
};
std::optional<PolarSample> SampleScan(const Cloud& scan, size_t points);

}  // namespace wayfix
