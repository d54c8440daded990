// Links: wayfix_codec wayfix_scan

#include <cstdint>
#include <cstdlib>
#include <string_view>

#include "proto/codec/point_codec.h"

namespace wayfix {
namespace {

constexpr DecodeLimits kLimits{.max_scan_points = 1 << 14, .max_scan_bytes = 1 << 18};

// Twice, since a scan's second chunk has checks of its own.
Cloud Decode(std::string_view bytes, PointEncoding encoding) {
  Cloud scan;
  for (int i = 0; i < 2; ++i) {
    const size_t before = scan.size();
    const bool ok = DecodeChunk(bytes, encoding, kLimits, scan).ok();
    if (!scan.IsConsistent() || scan.size() > kLimits.max_scan_points) std::abort();
    if (!ok && scan.size() != before) std::abort();
  }
  return scan;
}

// Whatever values a sensor gives, the encoder's chunks decode.
void Encode(const Cloud& scan) {
  for (const PointEncoding encoding : {PointEncoding::kCompact, PointEncoding::kSampled}) {
    const auto chunks = EncodeScan(scan, {.encoding = encoding, .sample_points = 16});
    Cloud decoded;
    for (const std::string& chunk : *chunks) {
      if (!DecodeChunk(chunk, encoding, {}, decoded).ok()) std::abort();
    }
    if (decoded.size() > scan.size() + ReadSampleInfo(chunks->front()).outline_points) std::abort();
  }
}

}  // namespace
}  // namespace wayfix

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  wayfix::Encode(wayfix::Decode(bytes, wayfix::PointEncoding::kFull));
  wayfix::Encode(wayfix::Decode(bytes, wayfix::PointEncoding::kCompact));
  wayfix::Encode(wayfix::Decode(bytes, wayfix::PointEncoding::kSampled));
  return 0;
}
