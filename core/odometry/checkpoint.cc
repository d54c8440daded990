#include "core/odometry/checkpoint.h"

#include <cstring>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "core/base/status.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace wayfix {
namespace {

constexpr std::string_view kMagic = "WFXC";
constexpr size_t kNameAt = kMagic.size() + sizeof(uint32_t) + 1;

template <class T>
void Append(std::string& bytes, T value) {
  bytes.append(reinterpret_cast<const char*>(&value), sizeof value);
}

template <class T>
T ReadAt(std::string_view bytes, size_t at) {
  T value;
  std::memcpy(&value, bytes.data() + at, sizeof value);
  return value;
}

uint32_t VersionOf(std::string_view bytes) { return ReadAt<uint32_t>(bytes, kMagic.size()); }

}  // namespace

std::string BeginCheckpoint(std::string_view method) {
  std::string bytes(kMagic);
  Append(bytes, kCheckpointVersion);
  Append(bytes, static_cast<uint8_t>(method.size()));
  return bytes.append(method);
}

void SealCheckpoint(std::string& bytes) {
  Append<uint64_t>(bytes, XXH3_64bits(bytes.data(), bytes.size()));
}

absl::StatusOr<std::string_view> OpenCheckpoint(std::string_view bytes, std::string_view method) {
  if (bytes.size() < kNameAt + sizeof(uint64_t) || !bytes.starts_with(kMagic)) {
    return absl::DataLossError("damaged checkpoint: it does not begin as one");
  }
  if (const uint32_t version = VersionOf(bytes); version < 1 || version > kCheckpointVersion) {
    return absl::FailedPreconditionError(absl::StrCat("the checkpoint has format version ", version,
                                                      "; this release reads 1 to ",
                                                      kCheckpointVersion));
  }
  const std::string_view body = bytes.substr(0, bytes.size() - sizeof(uint64_t));
  if (ReadAt<uint64_t>(bytes, body.size()) != XXH3_64bits(body.data(), body.size())) {
    return absl::DataLossError("damaged checkpoint: its checksum does not match");
  }
  const std::string name(body.substr(kNameAt, ReadAt<uint8_t>(body, kNameAt - 1)));
  if (name != method) {
    return absl::FailedPreconditionError(absl::StrCat("the checkpoint is of method '",
                                                      absl::CHexEscape(name), "', not '",
                                                      std::string(method), "'"));
  }
  return body.substr(kNameAt + name.size());
}

absl::StatusOr<Archive> CheckpointReader(std::string_view bytes, std::string_view method) {
  WAYFIX_ASSIGN_OR_RETURN(const std::string_view state, OpenCheckpoint(bytes, method));
  return VersionOf(bytes) == 1 ? Archive::WithoutVersions(state) : Archive(state);
}

}  // namespace wayfix
