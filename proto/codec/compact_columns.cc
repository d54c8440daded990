#include "proto/codec/compact_columns.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>

#include "absl/strings/str_format.h"
#include "core/base/status.h"
#include "proto/codec/column_steps.h"

namespace wayfix {
namespace {

struct ColumnHeader {
  Scale scale;
  uint32_t planes = 0;  // Bytes a value, from 1 to 4.
};

template <int Planes>
void Restore(const uint8_t* planes, Scale scale, std::span<float> values) {
  uint32_t current = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    uint32_t folded = 0;
    for (int p = 0; p < Planes; ++p) folded |= uint32_t{planes[p * values.size() + i]} << 8 * p;
    current += Unfolded(folded);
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
  CompressPlanes(planes, count, chunk);
}

absl::Status AppendCompactColumns(std::string_view body, size_t count,
                                  const std::vector<std::vector<float>*>& columns) {
  std::vector<ColumnHeader> headers(columns.size());
  size_t plane_count = 0;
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
    plane_count += header.planes;
  }
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<uint8_t> planes,
                          DecompressPlanes(body, plane_count, count, "compact"));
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
