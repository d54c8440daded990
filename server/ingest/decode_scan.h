#pragma once

#include "absl/status/statusor.h"
#include "core/scan/cloud.h"
#include "server/config/config.h"
#include "server/ingest/input.h"
#include "server/metrics/metrics.h"

namespace wayfix {

// ResourceExhausted for a scan beyond the limits, which is counted; else as DecodeChunk.
absl::StatusOr<Scan> DecodeScan(const ScanInput& input, const ServerLimits& limits,
                                Metrics& metrics);

}  // namespace wayfix
