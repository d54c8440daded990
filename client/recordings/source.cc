#include "client/recordings/source.h"

#include "client/recordings/io/errors.h"
#include "core/base/time.h"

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

SourceContext& SourceContext::AddLidar() {
  RecordingOptions without_imu = options;
  without_imu.imu = false;
  return other_lidars.emplace_back(std::move(without_imu), convention, warnings);
}

void SourceContext::WarnOfSkew(const std::string& sensor, int64_t skew_ns,
                               const std::string& advice) {
  if (skew_ns == 0) return;
  warnings.Add(absl::StrFormat("clock skew: the stamps of %s are about %.3f s %s the scans'; %s",
                               sensor, std::abs(ToSeconds(skew_ns)),
                               skew_ns > 0 ? "behind" : "ahead of", advice));
}

}  // namespace wayfix
