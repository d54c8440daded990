#pragma once

// Lossless compression for arrays of records. Bytes at the same place in each record are alike, as
// exponents and counts are, so they are put side by side before zstd sees them.
//
// The result is one zstd frame with a checksum. It holds blocks, each of which is: a header of
// three uint32 (loose bytes, records, 4-byte words in a record); the loose bytes; and for each word
// of the record a bit for each record that says whether the word is not zero, and then the first,
// second, third and fourth bytes of those words.

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace wayfix {

// For `records` of `record_bytes` each, a multiple of 4, which are the end of `bytes`.
std::string CompressRecords(std::string_view bytes, size_t records, size_t record_bytes);
// For bytes that hold several arrays, of records whose sizes are not known.
std::string CompressState(std::string_view bytes);

// Undoes either. Absent if the bytes are damaged.
std::optional<std::string> DecompressColumns(std::string_view compressed);

// The content of a plain zstd frame that states its size. Absent if it is damaged.
std::optional<std::string> DecompressFrame(std::string_view frame);

}  // namespace wayfix
