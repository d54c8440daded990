#pragma once

#include <cstdint>
#include <optional>
#include <variant>
#include <vector>

#include "absl/time/time.h"
#include "wayfix/v1/vehicle.pb.h"

namespace wayfix {

// A whole scan, still encoded.
struct ScanInput {
  int64_t stamp_ns = 0;
  std::vector<v1::ScanChunk> chunks;   // Those that hold points.
  std::optional<v1::Refusal> refusal;  // Set if refused before decoding; `chunks` is then empty.
  uint32_t lidar = 0;
  uint32_t thinning = 0;  // See ScanResult.

  bool sampled() const {
    return !chunks.empty() && chunks.front().encoding() == v1::POINT_ENCODING_SAMPLED;
  }
  void Refuse(v1::RefusalReason reason, const std::string& message) {
    chunks.clear();
    refusal.emplace().set_reason(reason);
    refusal->set_message(message);
  }
};

// One numbered step of a session.
struct Input {
  uint64_t sequence = 0;
  size_t bytes = 0;    // As sent.
  absl::Time arrival;  // SteadyNow() when its last message came.
  std::variant<ScanInput, v1::ImuBatch, v1::RigBatch, v1::Reset, v1::Finish> kind;
};

}  // namespace wayfix
