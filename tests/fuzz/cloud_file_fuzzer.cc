// Links: wayfix_recordings_clouds

#include <cstdint>
#include <cstdlib>
#include <string>

#include "client/recordings/clouds/cloud_file.h"
#include "client/recordings/clouds/point_times.h"

namespace wayfix {
namespace {

void Use(const absl::StatusOr<PointTable>& table) {
  if (!table.ok()) return;
  if (table->ToMapCloud().size() > table->size()) std::abort();
  Warnings warnings;
  PointTimes times({}, warnings);
  for (const bool firm : {false, true}) {
    const absl::StatusOr<Scan> scan = times.MakeScan(*table, 1'700'000'000'000'000'000, firm);
    if (!scan.ok() || !scan->points.IsConsistent()) std::abort();
    RangeOf(scan->points.offset_s);
  }
}

}  // namespace
}  // namespace wayfix

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string bytes(data, data + size);
  wayfix::Use(wayfix::ParsePcd(bytes));
  wayfix::Use(wayfix::ParsePly(bytes));
  wayfix::Use(wayfix::ParseKittiBin(bytes));
  wayfix::Warnings warnings;
  wayfix::Use(wayfix::ParseLas(bytes, warnings));
  return 0;
}
