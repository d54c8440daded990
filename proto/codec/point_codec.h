#pragma once

#include <cstddef>
#include <cstdint>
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
  kSampled,  // Only the points that `adaptive` uses: half of that again. Newer servers take it.
};

// The most points that the encoder puts in one chunk: at most 640 KiB.
inline constexpr size_t kScanChunkPoints = 32768;

// What `adaptive` wants of a scan with its default options. It is 2 Mbit/s at 10 Hz with an IMU.
inline constexpr size_t kSamplePoints = 6000;
// A first scan is all the map that the second has, so it takes this many times the points.
inline constexpr size_t kFirstScanFactor = 3;

// After a result that says `parked`, the server thins this many scans by this stride.
inline constexpr uint32_t kParkedScans = 5;
inline constexpr uint16_t kParkedStride = 8;

// Gives at least one chunk. The result depends on the arguments alone; `method` matters only to
// the compact encoding. Refuses a cloud whose arrays differ in length.
absl::StatusOr<std::vector<std::string>> EncodeScan(const Cloud& points, PointEncoding encoding,
                                                    std::string_view method = "adaptive");

// What a scan is reduced to, if its encoding is not the full one.
struct UplinkPlan {
  PointEncoding encoding = PointEncoding::kCompact;
  std::string_view method = "adaptive";  // For the compact encoding.
  size_t sample_points = kSamplePoints;  // For the sampled one, as is `stride`.
  // From 1 to 100: the share of the usual points that a slow link has room for.
  int percent = 100;
  // Sends only what ThinSample leaves of the sample.
  uint16_t stride = 1;
};
absl::StatusOr<std::vector<std::string>> EncodeScan(const Cloud& points, const UplinkPlan& plan);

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

// What a sampled chunk says of its scan.
struct SampleInfo {
  uint32_t measured_points = 0;  // See Scan.
  uint16_t stride = 1;           // See UplinkPlan.
  uint8_t outline_points = 0;    // The first ones, which mark the edges of the view.
};
// Of a chunk that DecodeChunk has taken as a sampled one.
SampleInfo ReadSampleInfo(std::string_view bytes);

// Keeps the outline and every `stride`th of the other points, or more of them if that would leave
// too few for a pose. Returns the stride that it took.
uint16_t ThinSample(size_t stride, size_t outline_points, Cloud& points);

}  // namespace wayfix
