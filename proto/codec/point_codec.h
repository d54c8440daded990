#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "core/scan/cloud.h"

// A scan's points as chunks of packed bytes, specified in docs/point-encodings.md. Each chunk
// decodes alone: it says how many points it holds, and with which fields.

namespace wayfix {

enum class PointEncoding {
  kFull,     // Every point as float32, NaN and all.
  kCompact,  // Thinned to what the session's method needs, quantised and compressed.
};

// The most points that the encoder puts in one chunk: at most 640 KiB.
inline constexpr size_t kScanChunkPoints = 32768;

// Gives at least one chunk. The result depends on the arguments alone; `method` matters only to
// the compact encoding. Refuses a cloud whose arrays differ in length.
absl::StatusOr<std::vector<std::string>> EncodeScan(const Cloud& points, PointEncoding encoding,
                                                    std::string_view method = "adaptive");

// Limits on a whole scan, over all its chunks.
struct DecodeLimits {
  size_t max_scan_points = size_t{1} << 21;
  size_t max_scan_bytes = size_t{64} << 20;  // Once decoded: four bytes a field of each point.
};

enum class DecodeLimit { kScanPoints, kScanBytes };

// Appends the chunk's points to `scan`; no bytes are no points. ResourceExhausted, with the limit's
// name, before anything is allocated; InvalidArgument if the chunk is malformed, or has other
// fields than the points before it. On an error `scan` is as it was. Safe on any input.
// With ResourceExhausted, `exceeded` is set to the limit, unless it is null.
absl::Status DecodeChunk(std::string_view bytes, PointEncoding encoding, const DecodeLimits& limits,
                         Cloud& scan, DecodeLimit* exceeded = nullptr);

}  // namespace wayfix
