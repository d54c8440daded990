#include "proto/codec/compact_columns.h"

#include <zstd.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <memory>

#include "absl/strings/str_format.h"

namespace wayfix {
namespace {

struct ColumnHeader {
  Scale scale;
  uint32_t planes = 0;  // Bytes a value, from 1 to 4.
};

// Quantises, delta-codes and zigzag-codes the values, so that small differences of either sign
// become small unsigned numbers.
std::vector<uint32_t> Differences(std::span<const float> values, Scale scale) {
  constexpr double kLimit = 1 << 30;
  std::vector<uint32_t> folded(values.size());
  uint32_t previous = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    const double steps = std::rint((static_cast<double>(values[i]) - scale.base) / scale.step);
    const uint32_t current =
        static_cast<int32_t>(steps < kLimit ? std::max(steps, -kLimit) : kLimit);
    const uint32_t difference = current - previous;
    folded[i] = difference << 1 ^ (0 - (difference >> 31));
    previous = current;
  }
  return folded;
}

// One zstd frame. Each plane has its own statistics, so each gets its own block.
void Compress(std::string_view planes, size_t plane_bytes, std::string& chunk) {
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

template <int Planes>
void Restore(const uint8_t* planes, Scale scale, std::span<float> values) {
  uint32_t current = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    uint32_t folded = 0;
    for (int p = 0; p < Planes; ++p) folded |= uint32_t{planes[p * values.size() + i]} << 8 * p;
    current += folded >> 1 ^ (0 - (folded & 1));
    values[i] = static_cast<float>(static_cast<int32_t>(current)) * scale.step + scale.base;
  }
}

}  // namespace

void WriteCompactColumns(const std::vector<std::span<const float>>& columns,
                         const std::vector<Scale>& scales, std::string& chunk) {
  const size_t count = columns.front().size();
  std::string planes;
  for (size_t c = 0; c < columns.size(); ++c) {
    const std::vector<uint32_t> folded = Differences(columns[c], scales[c]);
    const ColumnHeader header{scales[c], (std::bit_width(std::ranges::max(folded) | 1) + 7U) / 8};
    chunk.append(reinterpret_cast<const char*>(&header), sizeof header);
    for (uint32_t p = 0; p < header.planes; ++p) {
      planes.resize(planes.size() + count);
      std::ranges::transform(folded, &planes[planes.size() - count],
                             [p](uint32_t value) { return static_cast<char>(value >> 8 * p); });
    }
  }
  Compress(planes, count, chunk);
}

absl::Status AppendCompactColumns(std::string_view body, size_t count,
                                  const std::vector<std::vector<float>*>& columns) {
  std::vector<ColumnHeader> headers(columns.size());
  size_t expected = 0;
  for (ColumnHeader& header : headers) {
    if (body.size() < sizeof header) {
      return absl::InvalidArgumentError("the compact chunk ends within its header");
    }
    std::memcpy(&header, body.data(), sizeof header);
    body.remove_prefix(sizeof header);
    const auto [step, base] = header.scale;
    if (!std::isfinite(step) || step <= 0 || !std::isfinite(base) || header.planes < 1 ||
        header.planes > 4) {
      return absl::InvalidArgumentError(absl::StrFormat(
          "a field of the compact chunk has the step %g, the base %g and %d bytes a value; the "
          "step must be positive, both finite, and the bytes from 1 to 4",
          step, base, header.planes));
    }
    expected += header.planes * count;
  }
  std::vector<uint8_t> planes(expected);
  const size_t size = ZSTD_decompress(planes.data(), expected, body.data(), body.size());
  if (size != expected) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "the compact chunk does not decompress to the %d points that it declares (%s)", count,
        ZSTD_isError(size) ? ZSTD_getErrorName(size) : "it is shorter"));
  }
  constexpr std::array kRestore = {Restore<1>, Restore<2>, Restore<3>, Restore<4>};
  const uint8_t* next = planes.data();
  for (size_t c = 0; c < columns.size(); ++c) {
    columns[c]->resize(columns[c]->size() + count);
    kRestore[headers[c].planes - 1](next, headers[c].scale, std::span(*columns[c]).last(count));
    next += headers[c].planes * count;
  }
  return absl::OkStatus();
}

}  // namespace wayfix
