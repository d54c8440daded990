#include "core/scan/wheels.h"

#include "core/base/archive.h"

namespace wayfix {

void WheelSample::Transfer(Archive& archive) { archive(stamp_ns, speed_mps, yaw_rate); }

}  // namespace wayfix
