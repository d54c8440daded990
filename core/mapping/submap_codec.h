#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "core/mapping/submap.h"

namespace wayfix {

class Archive;

// The stored form of a submap, with a version and a checksum: under 4 bytes a point, and 104 a
// pose. It loses nothing, because a Submap is already quantised.
std::string EncodeSubmap(const Submap& submap);

// DataLoss if the bytes are damaged; FailedPrecondition if a newer release wrote them.
absl::StatusOr<Submap> DecodeSubmap(std::string_view bytes);

// Writes or reads every field but the points and their intensity's scale, and checks their values.
// States of version 1 have no fixes.
void TransferSubmapHeader(Archive& archive, Submap& submap);

}  // namespace wayfix
