#include "proto/codec/uplink.h"

namespace wayfix {

Uplink PlanUplink(const Cloud& scan, std::string_view /*method*/) {
  std::vector<uint32_t> valid;
  for (uint32_t i = 0; i < scan.size(); ++i) {
    if (scan.point(i).allFinite() && !scan.point(i).isZero(0)) valid.push_back(i);
  }
  return {Select(scan, valid), 0x1p-10, 0x1p-8, 0x1p-16};
}

}  // namespace wayfix
