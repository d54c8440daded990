#pragma once

#include "core/geometry/se3.h"

namespace wayfix {

// ExpSe3(a + d) ~ ExpSe3(a) * ExpSe3(RightJacobianSe3(a) * d), for turns of up to half a circle.
// The left Jacobian is that of -a.
Matrix6d RightJacobianSe3(const Vector6d& twist);
Matrix6d InverseRightJacobianSe3(const Vector6d& twist);

}  // namespace wayfix
