#pragma once

#include <string>

#include "tests/core/drives/drive.h"

namespace wayfix {

// Small changes to a recording that should not change the result. One good run proves little: a
// method that is near failing often fails under one of these.
//
// Number 0 changes nothing. The others take turns to round the points to about 5 mm, to drop one
// scan in twenty, and to leave out up to 20 of the first scans; each number draws anew.
Drive Perturbed(Drive drive, int number);
std::string PerturbationName(int number);

}  // namespace wayfix
