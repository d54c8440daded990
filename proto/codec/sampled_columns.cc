#include "proto/codec/sampled_columns.h"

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

// A symbol holds the four highest bits of a number, and how many lie below those.
struct Symbol {
  uint32_t high;  // The number without its low bits.
  uint32_t low_mask;
  uint64_t low_bits;
};

constexpr std::array<Symbol, 256> kSymbols = [] {
  std::array<Symbol, 256> symbols{};
  for (uint32_t symbol = 0; symbol < symbols.size(); ++symbol) {
    const uint32_t bits = std::max(symbol / 8, 1U) - 1;
    // Those beyond 32 bits claim more low bits than any chunk has.
    symbols[symbol] = bits > 28 ? Symbol{0, 0, uint64_t{1} << 36}
                                : Symbol{(symbol - 8 * bits) << bits, (1U << bits) - 1, bits};
  }
  return symbols;
}();

uint64_t WordAt(const char* bytes) {
  uint64_t word = 0;
  std::memcpy(&word, bytes, sizeof word);
  return word;
}

}  // namespace

void WriteSampledColumns(const std::vector<std::span<const float>>& columns,
                         const std::vector<Scale>& scales, std::string& chunk) {
  const size_t count = columns.front().size();
  std::string symbols(columns.size() * count, '\0');
  std::string low_bits(4 * symbols.size() + sizeof(uint64_t), '\0');
  char* symbol = symbols.data();
  char* next = low_bits.data();
  uint64_t pending = 0;  // Fewer than eight bits between two numbers.
  int pending_bits = 0;
  for (size_t c = 0; c < columns.size(); ++c) {
    chunk.append(reinterpret_cast<const char*>(&scales[c]), sizeof(Scale));
    for (const uint32_t folded : Differences(columns[c], scales[c])) {
      const int bits = static_cast<int>(std::bit_width(folded | 8)) - 4;
      *symbol++ = static_cast<char>(8 * bits + (folded >> bits));
      pending |= uint64_t{folded & ((1U << bits) - 1)} << pending_bits;
      pending_bits += bits;
      std::memcpy(next, &pending, sizeof pending);
      next += pending_bits / 8;
      pending >>= pending_bits / 8 * 8;
      pending_bits %= 8;
    }
  }
  const uint32_t low_bytes = next - low_bits.data() + (pending_bits > 0 ? 1 : 0);
  chunk.append(reinterpret_cast<const char*>(&low_bytes), sizeof low_bytes);
  chunk.append(low_bits, 0, low_bytes);
  CompressPlanes(symbols, count, chunk);
}

absl::Status AppendSampledColumns(std::string_view body, size_t count,
                                  const std::vector<std::vector<float>*>& columns) {
  std::vector<Scale> scales(columns.size());
  const size_t scale_bytes = scales.size() * sizeof(Scale);
  uint32_t low_bytes = 0;
  if (body.size() >= scale_bytes + sizeof low_bytes) {
    std::memcpy(scales.data(), body.data(), scale_bytes);
    std::memcpy(&low_bytes, body.data() + scale_bytes, sizeof low_bytes);
  }
  const size_t low_at = scale_bytes + sizeof low_bytes;
  // The frame that follows is long enough for the last word of the low bits to be read whole.
  if (body.size() < low_at + low_bytes + sizeof(uint64_t)) {
    return absl::InvalidArgumentError("the sampled chunk is cut short");
  }
  for (const auto [step, base] : scales) {
    if (std::isfinite(step) && step > 0 && std::isfinite(base)) continue;
    return absl::InvalidArgumentError(
        absl::StrFormat("a field of the sampled chunk has the step %g and the base %g; the step "
                        "must be positive, and both finite",
                        step, base));
  }
  WAYFIX_ASSIGN_OR_RETURN(
      const std::vector<uint8_t> symbols,
      DecompressPlanes(body.substr(low_at + low_bytes), columns.size(), count, "sampled"));
  uint64_t bits = 0;
  for (const uint8_t symbol : symbols) bits += kSymbols[symbol].low_bits;
  if ((bits + 7) / 8 != low_bytes) {
    return absl::InvalidArgumentError("the sampled chunk's symbols do not fit its low bits");
  }

  const char* const low_bits = body.data() + low_at;
  const uint8_t* next = symbols.data();
  size_t at = 0;
  for (size_t c = 0; c < columns.size(); ++c) {
    columns[c]->resize(columns[c]->size() + count);
    const auto [step, base] = scales[c];
    uint32_t current = 0;
    for (float& value : std::span(*columns[c]).last(count)) {
      const Symbol& symbol = kSymbols[*next++];
      current += Unfolded(symbol.high | (WordAt(low_bits + at / 8) >> at % 8 & symbol.low_mask));
      at += symbol.low_bits;
      value = static_cast<float>(static_cast<int32_t>(current)) * step + base;
    }
  }
  return absl::OkStatus();
}

}  // namespace wayfix
