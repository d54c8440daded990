#include "core/localization/earth/gnss_fix.h"

#include "core/base/archive.h"
#include "core/base/time.h"

namespace wayfix {

void PairedFix::Transfer(Archive& archive) {
  archive(fix, antenna_in_world);
  if (!archive.reading()) return;
  const auto is_sigma = [](double sigma_m) { return sigma_m > 1e-6 && sigma_m < 1e6; };
  archive.Require(IsValidStamp(fix.stamp_ns) && IsOnEarth(fix.position) &&
                      is_sigma(fix.sigma_horizontal_m) && is_sigma(fix.sigma_vertical_m) &&
                      antenna_in_world.norm() < 1e12,
                  "GNSS fix");
}

}  // namespace wayfix
