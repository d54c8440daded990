#pragma once

#include <vector>

#include "tests/core/drives/drive.h"

namespace wayfix {

// The squared error of each pose step under its reported covariance. If that is honest, these
// follow a chi-square distribution with six degrees of freedom, whose median is 5.35.
std::vector<double> StepErrors(const Drive& drive, const std::vector<Estimate>& estimates);

inline constexpr double kChiSquare99 = 16.81;

}  // namespace wayfix
