#include "client/recordings/source.h"

#include "client/recordings/io/errors.h"

namespace wayfix {

absl::StatusOr<Scan> SourceContext::MakeScan(const PointTable& table, int64_t stamp_ns,
                                             bool stamp_is_firm) {
  if (info.point_fields.empty()) {
    for (const PointField& field : table.fields())
      info.point_fields.push_back(Printable(field.name));
  }
  absl::StatusOr<Scan> scan = point_times.MakeScan(table, stamp_ns, stamp_is_firm);
  info.point_times = point_times.description();
  return scan;
}

}  // namespace wayfix
