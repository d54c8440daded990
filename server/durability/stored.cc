#include "server/durability/stored.h"

#include <algorithm>

#include "absl/random/random.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/time/clock.h"
#include "core/base/archive.h"
#include "core/base/status.h"
#include "core/odometry/checkpoint.h"
#include "server/compression/columns.h"

namespace wayfix {
namespace {

constexpr char kMessageVersion = 1;
constexpr std::string_view kCheckpointKind = "session";

// From version 2 on, the states of odometry and of the submaps are compressed.
void Transfer(Archive& archive, std::string& summary, SessionCheckpoint& checkpoint) {
  archive.BeginState(kCheckpointKind, /*newest_version=*/4);
  archive(summary, checkpoint.imu_backlog, checkpoint.localizer, checkpoint.odometry);
  if (archive.version() >= 2) archive(checkpoint.drive_map, checkpoint.submaps);
  if (archive.version() >= 3) archive(checkpoint.rig);
  if (archive.version() >= 4) archive(checkpoint.parking);
}

}  // namespace

std::string Pack(const google::protobuf::MessageLite& message) {
  std::string bytes(1, kMessageVersion);
  message.AppendToString(&bytes);
  return bytes;
}

absl::Status Unpack(std::string_view bytes, google::protobuf::MessageLite& message) {
  if (bytes.starts_with(kMessageVersion) &&
      message.ParseFromArray(bytes.data() + 1, static_cast<int>(bytes.size() - 1))) {
    return absl::OkStatus();
  }
  return absl::DataLossError(
      absl::StrFormat("a stored %s is damaged, or from a newer release", message.GetTypeName()));
}

std::string EncodeCheckpoint(SessionCheckpoint checkpoint) {
  std::string summary = Pack(checkpoint.summary);
  checkpoint.odometry = CompressState(checkpoint.odometry);
  checkpoint.submaps = CompressState(checkpoint.submaps);
  std::string bytes = BeginCheckpoint(kCheckpointKind);
  bytes.reserve(checkpoint.odometry.size() + checkpoint.localizer.size() +
                checkpoint.drive_map.size() + checkpoint.submaps.size() + checkpoint.rig.size() +
                summary.size() + 1024);
  Archive archive(&bytes);
  Transfer(archive, summary, checkpoint);
  SealCheckpoint(bytes);
  return bytes;
}

absl::StatusOr<SessionCheckpoint> DecodeCheckpoint(std::string_view bytes) {
  WAYFIX_ASSIGN_OR_RETURN(Archive archive, CheckpointReader(bytes, kCheckpointKind));
  SessionCheckpoint checkpoint;
  std::string summary;
  Transfer(archive, summary, checkpoint);
  WAYFIX_RETURN_IF_ERROR(archive.Finish());
  WAYFIX_RETURN_IF_ERROR(Unpack(summary, checkpoint.summary));
  if (archive.version() < 2) return checkpoint;
  for (std::string* state : {&checkpoint.odometry, &checkpoint.submaps}) {
    std::optional<std::string> plain = DecompressColumns(*state);
    if (!plain) return absl::DataLossError("damaged checkpoint: it does not decompress");
    *state = *std::move(plain);
  }
  return checkpoint;
}

std::string NewSessionId() {
  return absl::StrFormat("%016x%016x", absl::ToUnixMicros(absl::Now()),
                         absl::Uniform<uint64_t>(absl::BitGen()));
}

bool IsSessionId(std::string_view text) {
  return text.size() == 32 && std::ranges::all_of(text, absl::ascii_isxdigit);
}

}  // namespace wayfix
