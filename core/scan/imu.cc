#include "core/scan/imu.h"

#include "core/base/archive.h"

namespace wayfix {

void ImuSample::Transfer(Archive& archive) { archive(stamp_ns, gyro, accel); }

}  // namespace wayfix
