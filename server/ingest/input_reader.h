#pragma once

#include <optional>

#include "absl/status/statusor.h"
#include "server/config/config.h"
#include "server/ingest/input.h"
#include "server/metrics/metrics.h"

namespace wayfix {

// Checks the order of the messages that follow `open`, and joins chunks into scans.
class InputReader {
 public:
  InputReader(uint64_t next_sequence, const ServerLimits& limits, Metrics* metrics)
      : due_(next_sequence), limits_(limits), metrics_(metrics) {}

  // Returns the input that `request` completes, if any. An error ends the stream. An oversized scan
  // is not an error: its chunks are discarded as they come, and it is returned with a refusal.
  absl::StatusOr<std::optional<Input>> Read(v1::TrackRequest request);

  // Returns an error if a scan is incomplete, so that the stream must not end here.
  absl::Status CheckEnd() const;

 private:
  absl::Status CheckOrder(const v1::TrackRequest& request, uint64_t sequence) const;
  void AddChunk(v1::ScanChunk chunk);

  uint64_t due_;  // The lowest sequence number that the next message may have.
  const ServerLimits limits_;
  Metrics* const metrics_;
  Input input_;               // The one being read.
  uint64_t chunks_read_ = 0;  // Of that input.
};

}  // namespace wayfix
