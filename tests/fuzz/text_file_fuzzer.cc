// Links: wayfix_recordings wayfix_recordings_text

#include <cstdint>
#include <cstdlib>
#include <string>

#include "client/recordings/text/imu_table.h"
#include "client/recordings/text/mountings_table.h"
#include "client/recordings/text/sample_tables.h"
#include "client/recordings/text/times_table.h"
#include "client/recordings/trajectory_file.h"
#include "core/base/text_encoding.h"

namespace wayfix {
namespace {

void DecodeInTwo(std::string_view bytes) {
  const absl::StatusOr<std::string> whole = DecodeText(bytes);
  TextDecoder decoder;
  std::string text;
  const size_t cut = bytes.size() / 3;
  const bool ok = decoder.Decode(bytes.substr(0, cut), false, text).ok() &&
                  decoder.Decode(bytes.substr(cut), true, text).ok();
  if (ok != whole.ok() || (ok && text != *whole)) std::abort();
}

template <class Table>
void ReadSamples(const Input& input) {
  absl::StatusOr<Table> table = Table::Open(input);
  while (table.ok() && table->Next().value_or(std::nullopt)) {
  }
}

void ReadPoses(const Input& input) {
  const absl::StatusOr<TrajectoryFile> file = ParseTrajectory(input);
  if (!file.ok()) return;
  for (const StampedPose& stamped : file->poses) {
    if (!stamped.pose.matrix().allFinite()) std::abort();
  }
}

}  // namespace
}  // namespace wayfix

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string bytes(data, data + size);
  const wayfix::Input input(bytes);
  wayfix::DecodeInTwo(bytes);
  wayfix::ReadScanTimes(input).IgnoreError();
  wayfix::ReadSamples<wayfix::ImuTable>(input);
  wayfix::ReadSamples<wayfix::WheelTable>(input);
  wayfix::ReadSamples<wayfix::GnssTable>(input);
  wayfix::ReadMountings(input).IgnoreError();
  wayfix::ReadPoses(input);
  return 0;
}
