#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "core/base/archive.h"

namespace wayfix {

// A checkpoint is, little-endian: "WFXC", the format version (uint32), the length of the method's
// name (uint8), that name, the state, and the XXH3 hash (uint64) of all that comes before it.
//
// This is the version of that envelope alone. From version 2 on, each state inside it begins with a
// version of its own (see Archive::BeginState); in version 1 none does.
inline constexpr uint32_t kCheckpointVersion = 2;

// The bytes before the state. Append the state, then seal them.
std::string BeginCheckpoint(std::string_view method);
void SealCheckpoint(std::string& bytes);

// The state inside `bytes`, if they are whole, of a known version and of this method.
absl::StatusOr<std::string_view> OpenCheckpoint(std::string_view bytes, std::string_view method);

// The same, as an archive that reads the state whichever version the envelope has.
absl::StatusOr<Archive> CheckpointReader(std::string_view bytes, std::string_view method);

}  // namespace wayfix
