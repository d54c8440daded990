#pragma once

#include <span>
#include <vector>

#include "client/recordings/text/table_reader.h"
#include "core/geometry/se3.h"

namespace wayfix {

// Rotations written with three decimals are within this of being rotations.
inline constexpr double kRotationTolerance = 0.01;

// `first`, and then the headings of x, y, z, qx, qy, qz and qw.
std::vector<ColumnNames> PoseNamesAfter(ColumnNames first);

absl::StatusOr<double> Finite(const Row& row, size_t column);
// The pose in the seven columns after the first. `first_label` names that one in an error.
absl::StatusOr<Pose> ReadPose(const Row& row, std::span<const Column> columns,
                              const char* first_label);

}  // namespace wayfix
