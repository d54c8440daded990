#include "server/ingest/decode_scan.h"

#include "absl/strings/str_cat.h"
#include "core/base/status.h"
#include "proto/codec/point_codec.h"

namespace wayfix {
namespace {

absl::StatusOr<PointEncoding> EncodingOf(const v1::ScanChunk& chunk) {
  switch (chunk.encoding()) {
    case v1::POINT_ENCODING_FULL:
      return PointEncoding::kFull;
    case v1::POINT_ENCODING_COMPACT:
      return PointEncoding::kCompact;
    case v1::POINT_ENCODING_SAMPLED:
      return PointEncoding::kSampled;
    default:
      return absl::InvalidArgumentError(
          absl::StrCat("chunk ", chunk.index(), " declares no known encoding"));
  }
}

}  // namespace

absl::StatusOr<Scan> DecodeScan(const ScanInput& input, const ServerLimits& limits,
                                Metrics& metrics) {
  Scan scan{.stamp_ns = input.stamp_ns, .lidar = input.lidar};
  for (const v1::ScanChunk& chunk : input.chunks) {
    WAYFIX_ASSIGN_OR_RETURN(const PointEncoding encoding, EncodingOf(chunk));
    DecodeLimit exceeded{};
    const absl::Status status =
        DecodeChunk(chunk.points(), encoding, {limits.max_scan_points, limits.max_scan_bytes},
                    scan.points, &exceeded);
    if (absl::IsResourceExhausted(status)) {
      metrics.CountRefusal(exceeded == DecodeLimit::kScanPoints ? Limit::kMaxScanPoints
                                                                : Limit::kMaxScanBytes);
    }
    WAYFIX_RETURN_IF_ERROR(status);
  }
  return scan;
}

}  // namespace wayfix
