#pragma once

#include "core/geometry/se3.h"

namespace wayfix {

// LogSe3(ExpSe3(a) * ExpSe3(d)) ~ a + InverseRightJacobianSe3(a) * d, for turns of up to half a
// circle. The left one is that of -a.
Matrix6d InverseRightJacobianSe3(const Vector6d& twist);

}  // namespace wayfix
