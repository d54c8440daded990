#include "server/compression/columns.h"

#include <zstd.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <memory>
#include <span>
#include <vector>

namespace wayfix {
namespace {

constexpr size_t kWord = sizeof(uint32_t);
constexpr size_t kMaxRecordWords = 64;
// Larger than any state or tile, so that damaged bytes cannot claim all memory.
constexpr size_t kMaxBytes = size_t{1} << 30;

struct BlockHeader {
  uint32_t loose_bytes = 0, records = 0, record_words = 0;
};

uint32_t WordAt(const char* at) {
  uint32_t word = 0;
  std::memcpy(&word, at, kWord);
  return word;
}

class ColumnWriter {
 public:
  // `bytes` are the loose bytes and then the records.
  void AddBlock(std::string_view bytes, const BlockHeader& header) {
    content_.append(reinterpret_cast<const char*>(&header), sizeof header);
    content_.append(bytes.substr(0, header.loose_bytes));
    // One pass over the records, since a pass for each column would miss the cache every time.
    const char* record = bytes.data() + header.loose_bytes;
    words_.resize(size_t{header.records} * header.record_words);
    for (size_t i = 0; i < header.records; ++i) {
      for (size_t column = 0; column < header.record_words; ++column, record += kWord) {
        words_[column * header.records + i] = WordAt(record);
      }
    }
    for (size_t column = 0; column < header.record_words; ++column) {
      AddColumn(std::span(words_).subspan(column * header.records, header.records));
    }
  }

  // Each plane gets a zstd block, and so a Huffman code, of its own.
  std::string Compress() {
    thread_local const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(
        ZSTD_createCCtx(), &ZSTD_freeCCtx);
    ZSTD_CCtx_reset(context.get(), ZSTD_reset_session_only);
    ZSTD_CCtx_setParameter(context.get(), ZSTD_c_compressionLevel, 1);
    ZSTD_CCtx_setParameter(context.get(), ZSTD_c_checksumFlag, 1);
    ZSTD_CCtx_setPledgedSrcSize(context.get(), content_.size());
    std::string frame(ZSTD_compressBound(content_.size()) + 8 * plane_ends_.size(), '\0');
    ZSTD_outBuffer output{frame.data(), frame.size(), 0};
    ZSTD_inBuffer input{content_.data(), 0, 0};
    for (const size_t end : plane_ends_) {
      input.size = end;
      ZSTD_compressStream2(context.get(), &output, &input, ZSTD_e_flush);
    }
    input.size = content_.size();
    ZSTD_compressStream2(context.get(), &output, &input, ZSTD_e_end);
    return frame.substr(0, output.pos);
  }

 private:
  void AddColumn(std::span<uint32_t> words) {
    char* const present = AddPlane((words.size() + 7) / 8);
    size_t count = 0;
    for (size_t i = 0; i < words.size(); ++i) {
      const int is_set = words[i] != 0 ? 1 : 0;
      present[i / 8] = static_cast<char>(present[i / 8] | is_set << i % 8);
      words[count] = words[i];
      count += is_set;
    }
    for (int shift = 0; shift < 32; shift += 8) {
      char* const plane = AddPlane(count);
      for (size_t i = 0; i < count; ++i) plane[i] = static_cast<char>(words[i] >> shift);
    }
  }

  char* AddPlane(size_t bytes) {
    constexpr size_t kLeastForOwnCode = 64;
    content_.resize(content_.size() + bytes);
    if (bytes >= kLeastForOwnCode) plane_ends_.push_back(content_.size());
    return content_.data() + content_.size() - bytes;
  }

  std::string content_;
  std::vector<size_t> plane_ends_;
  std::vector<uint32_t> words_;  // Scratch space.
};

// The record's size is the distance at which bytes repeat most, and its words begin where most of
// them are zero.
BlockHeader GuessLayout(std::string_view block) {
  constexpr size_t kSampleBytes = 8192;
  if (block.size() < 4 * kSampleBytes) return {.loose_bytes = static_cast<uint32_t>(block.size())};
  const char* const sample = block.data() + block.size() / 2 / kWord * kWord;
  BlockHeader header{.record_words = 1};
  for (size_t words = 1, most = 0; words <= kMaxRecordWords; ++words) {
    size_t repeats = 0;
    for (size_t i = 0; i < kSampleBytes; ++i) {
      repeats += sample[i] != 0 && sample[i] == sample[i + words * kWord] ? 1 : 0;
    }
    if (repeats <= most + most / 16) continue;  // A multiple of the size repeats about as much.
    most = repeats;
    header.record_words = words;
  }
  for (size_t offset = 0, most = 0; offset < kWord; ++offset) {
    size_t zeros = 0;
    for (size_t i = offset; i < kSampleBytes; i += kWord) zeros += WordAt(sample + i) == 0 ? 1 : 0;
    if (zeros <= most) continue;
    most = zeros;
    header.loose_bytes = offset;
  }
  header.records = (block.size() - header.loose_bytes) / (header.record_words * kWord);
  return header;
}

// Takes one column from the front of `content`, and spreads it over the records at `to`.
bool ReadColumn(std::string_view& content, const BlockHeader& header, char* to) {
  const std::string_view present = content.substr(0, (size_t{header.records} + 7) / 8);
  if (present.size() * 8 < header.records) return false;
  content.remove_prefix(present.size());
  size_t count = 0;
  for (const char bits : present) count += std::popcount(static_cast<uint8_t>(bits));
  if (content.size() < count * kWord) return false;
  for (size_t i = 0, next = 0; i < header.records; ++i, to += header.record_words * kWord) {
    if ((present[i / 8] >> i % 8 & 1) == 0) continue;
    for (size_t byte = 0; byte < kWord; ++byte) to[byte] = content[byte * count + next];
    ++next;
  }
  content.remove_prefix(count * kWord);
  return true;
}

}  // namespace

std::string CompressRecords(std::string_view bytes, size_t records, size_t record_bytes) {
  ColumnWriter writer;
  writer.AddBlock(bytes,
                  {.loose_bytes = static_cast<uint32_t>(bytes.size() - records * record_bytes),
                   .records = static_cast<uint32_t>(records),
                   .record_words = static_cast<uint32_t>(record_bytes / kWord)});
  return writer.Compress();
}

std::string CompressState(std::string_view bytes) {
  constexpr size_t kBlockBytes = 1'000'000;  // Not a power of two, whose columns share cache sets.
  ColumnWriter writer;
  while (!bytes.empty()) {
    const BlockHeader header = GuessLayout(bytes.substr(0, kBlockBytes));
    writer.AddBlock(bytes, header);
    bytes.remove_prefix(header.loose_bytes + kWord * header.records * header.record_words);
  }
  return writer.Compress();
}

std::optional<std::string> DecompressColumns(std::string_view compressed) {
  const std::optional<std::string> frame = DecompressFrame(compressed);
  if (!frame) return std::nullopt;
  std::string bytes;
  for (std::string_view content = *frame; !content.empty();) {
    BlockHeader header;
    if (content.size() < sizeof header) return std::nullopt;
    std::memcpy(&header, content.data(), sizeof header);
    content.remove_prefix(sizeof header);
    if (header.loose_bytes > content.size() || header.record_words > kMaxRecordWords) {
      return std::nullopt;
    }
    bytes += content.substr(0, header.loose_bytes);
    content.remove_prefix(header.loose_bytes);

    const size_t start = bytes.size(), words = size_t{header.records} * header.record_words;
    if (words > 8 * content.size() || start + words * kWord > kMaxBytes) return std::nullopt;
    bytes.resize(start + words * kWord);
    for (size_t column = 0; column < header.record_words && words > 0; ++column) {
      if (!ReadColumn(content, header, &bytes[start + column * kWord])) return std::nullopt;
    }
  }
  return bytes;
}

std::optional<std::string> DecompressFrame(std::string_view frame) {
  const auto size = ZSTD_getFrameContentSize(frame.data(), frame.size());
  if (size > kMaxBytes) return std::nullopt;  // Also catches zstd's error codes, which are huge.
  std::string content(size, '\0');
  if (ZSTD_decompress(content.data(), size, frame.data(), frame.size()) != size) {
    return std::nullopt;
  }
  return content;
}

}  // namespace wayfix
