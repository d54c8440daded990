#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "client/recordings/io/input.h"
#include "client/recordings/io/output_file.h"

namespace wayfix {

bool IsZstd(absl::string_view bytes);
// With the header of gzip, or that of zlib.
bool IsDeflated(absl::string_view bytes);

// Unpacks "bz2", "lz4" (frames), "zlib" or "zstd" into at most `limit` bytes; "" and "none" are
// copied. After an error, `unpacked` holds what came before the damage.
absl::Status Decompress(absl::string_view compression, absl::string_view packed, uint64_t limit,
                        std::string& unpacked);

// The same for a whole zstd file, in constant memory. Damage is DataLoss.
absl::Status DecompressZstdFile(const Input& packed, uint64_t limit, OutputFile& unpacked);

}  // namespace wayfix
