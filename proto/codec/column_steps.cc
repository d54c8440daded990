#include "proto/codec/column_steps.h"

#include <zstd.h>

#include <algorithm>
#include <memory>

#include "absl/strings/str_format.h"

namespace wayfix {

std::vector<uint32_t> Differences(std::span<const float> values, Scale scale) {
  constexpr double kLimit = 1 << 30;
  // Adding this rounds to a whole number, with ties to even, and without a library call.
  constexpr double kRounder = 0x1.8p52;
  std::vector<uint32_t> folded(values.size());
  uint32_t previous = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    const double steps = (static_cast<double>(values[i]) - scale.base) / scale.step;
    const double bounded = steps < kLimit ? std::max(steps, -kLimit) : kLimit;
    const uint32_t current = static_cast<int32_t>(bounded + kRounder - kRounder);
    const uint32_t difference = current - previous;
    folded[i] = difference << 1 ^ (0 - (difference >> 31));
    previous = current;
  }
  return folded;
}

void CompressPlanes(std::string_view planes, size_t plane_bytes, std::string& chunk) {
  const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(),
                                                                     &ZSTD_freeCCtx);
  ZSTD_CCtx_setParameter(context.get(), ZSTD_c_compressionLevel, 1);
  ZSTD_CCtx_setPledgedSrcSize(context.get(), planes.size());
  const size_t start = chunk.size();
  chunk.resize(start + planes.size() / plane_bytes * ZSTD_compressBound(plane_bytes));
  ZSTD_outBuffer output{chunk.data(), chunk.size(), start};
  for (size_t at = 0; at < planes.size(); at += plane_bytes) {
    ZSTD_inBuffer input{&planes[at], plane_bytes, 0};
    ZSTD_compressStream2(context.get(), &output, &input,
                         at + plane_bytes < planes.size() ? ZSTD_e_flush : ZSTD_e_end);
  }
  chunk.resize(output.pos);
  chunk.shrink_to_fit();
}

absl::StatusOr<std::vector<uint8_t>> DecompressPlanes(std::string_view frame, size_t planes,
                                                      size_t count, std::string_view encoding) {
  std::vector<uint8_t> bytes(planes * count);
  const size_t size = ZSTD_decompress(bytes.data(), bytes.size(), frame.data(), frame.size());
  if (size == bytes.size()) return bytes;
  return absl::InvalidArgumentError(absl::StrFormat(
      "the %s chunk does not decompress to the %d points that it declares (%s)", encoding, count,
      ZSTD_isError(size) ? ZSTD_getErrorName(size) : "it is shorter"));
}

}  // namespace wayfix
