#include "client/recordings/bags/decompress.h"

#include <bzlib.h>
#include <lz4frame.h>
#include <zlib.h>
#include <zstd.h>

#include <functional>
#include <memory>

#include "absl/strings/match.h"
#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

constexpr size_t kBufferBytes = 1 << 17;

// One streaming decompressor.
class Decoder {
 public:
  struct Step {
    size_t read = 0;
    size_t written = 0;
    bool at_end = false;  // Of a frame.
    bool failed = false;
  };
  using Sink = std::function<absl::Status(absl::string_view)>;

  explicit Decoder(uint64_t limit) : limit_(limit) {}
  virtual ~Decoder() = default;

  absl::Status Feed(absl::string_view packed, const Sink& sink) {
    const auto buffer = std::make_unique_for_overwrite<char[]>(kBufferBytes);
    while (!packed.empty() || !at_end_) {
      const Step step = Decode(packed, buffer.get());
      total_ += step.written;
      if (total_ > limit_) return OverLimit("the unpacked data", limit_, "bytes");
      WAYFIX_RETURN_IF_ERROR(sink({buffer.get(), step.written}));
      if (step.failed) return absl::DataLossError("the compressed data is damaged");
      if (step.read == 0 && step.written == 0) break;
      at_end_ = step.at_end;
      packed.remove_prefix(step.read);
    }
    return absl::OkStatus();
  }
  absl::Status Finish() const {
    return at_end_ ? absl::OkStatus() : absl::DataLossError("the compressed data is cut short");
  }

 private:
  virtual Step Decode(absl::string_view packed, char* buffer) = 0;

  uint64_t limit_;
  uint64_t total_ = 0;
  bool at_end_ = false;
};

class ZstdDecoder : public Decoder {
 public:
  using Decoder::Decoder;
  ~ZstdDecoder() override { ZSTD_freeDCtx(context_); }

 private:
  Step Decode(absl::string_view packed, char* buffer) override {
    ZSTD_inBuffer in{packed.data(), packed.size(), 0};
    ZSTD_outBuffer out{buffer, kBufferBytes, 0};
    const size_t result = ZSTD_decompressStream(context_, &out, &in);
    return {in.pos, out.pos, result == 0, ZSTD_isError(result) != 0};
  }

  ZSTD_DCtx* context_ = ZSTD_createDCtx();
};

class Lz4Decoder : public Decoder {
 public:
  explicit Lz4Decoder(uint64_t limit) : Decoder(limit) {
    LZ4F_createDecompressionContext(&context_, LZ4F_VERSION);
  }
  ~Lz4Decoder() override { LZ4F_freeDecompressionContext(context_); }

 private:
  Step Decode(absl::string_view packed, char* buffer) override {
    Step step{packed.size(), kBufferBytes};
    const size_t result =
        LZ4F_decompress(context_, buffer, &step.written, packed.data(), &step.read, nullptr);
    step.at_end = result == 0;
    return LZ4F_isError(result) ? Step{.failed = true} : step;
  }

  LZ4F_dctx* context_ = nullptr;
};

class Bz2Decoder : public Decoder {
 public:
  explicit Bz2Decoder(uint64_t limit) : Decoder(limit) { BZ2_bzDecompressInit(&stream_, 0, 0); }
  ~Bz2Decoder() override { BZ2_bzDecompressEnd(&stream_); }

 private:
  Step Decode(absl::string_view packed, char* buffer) override {
    stream_.next_in = const_cast<char*>(packed.data());
    stream_.avail_in = packed.size();
    stream_.next_out = buffer;
    stream_.avail_out = kBufferBytes;
    const int result = BZ2_bzDecompress(&stream_);
    return {packed.size() - stream_.avail_in, kBufferBytes - stream_.avail_out,
            result == BZ_STREAM_END, result < 0};
  }

  bz_stream stream_ = {};
};

class ZlibDecoder : public Decoder {
 public:
  explicit ZlibDecoder(uint64_t limit) : Decoder(limit) {
    constexpr int kEitherHeader = 32;
    inflateInit2(&stream_, MAX_WBITS + kEitherHeader);
  }
  ~ZlibDecoder() override { inflateEnd(&stream_); }

 private:
  Step Decode(absl::string_view packed, char* buffer) override {
    stream_.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(packed.data()));
    stream_.avail_in = packed.size();
    stream_.next_out = reinterpret_cast<Bytef*>(buffer);
    stream_.avail_out = kBufferBytes;
    const int result = inflate(&stream_, Z_NO_FLUSH);
    return {packed.size() - stream_.avail_in, kBufferBytes - stream_.avail_out,
            result == Z_STREAM_END, result < 0 && result != Z_BUF_ERROR};
  }

  z_stream stream_ = {};
};

}  // namespace

bool IsZstd(absl::string_view bytes) { return absl::StartsWith(bytes, "\x28\xB5\x2F\xFD"); }

bool IsDeflated(absl::string_view bytes) {
  return absl::StartsWith(bytes, "\x1F\x8B") || absl::StartsWith(bytes, "x");
}

absl::Status Decompress(absl::string_view compression, absl::string_view packed, uint64_t limit,
                        std::string& unpacked) {
  if (compression.empty() || compression == "none") {
    unpacked.assign(packed.data(), packed.size());
    return absl::OkStatus();
  }
  std::unique_ptr<Decoder> decoder;
  if (compression == "zstd") decoder = std::make_unique<ZstdDecoder>(limit);
  if (compression == "lz4") decoder = std::make_unique<Lz4Decoder>(limit);
  if (compression == "bz2") decoder = std::make_unique<Bz2Decoder>(limit);
  if (compression == "zlib") decoder = std::make_unique<ZlibDecoder>(limit);
  if (!decoder) return Malformed("its compression %s is not bz2, lz4 or zstd", Quoted(compression));
  unpacked.clear();
  WAYFIX_RETURN_IF_ERROR(decoder->Feed(packed, [&](absl::string_view bytes) {
    unpacked.append(bytes.data(), bytes.size());
    return absl::OkStatus();
  }));
  return decoder->Finish();
}

absl::Status DecompressZstdFile(const Input& packed, uint64_t limit, OutputFile& unpacked) {
  ZstdDecoder decoder(limit);
  for (uint64_t offset = 0; offset < packed.size(); offset += kBufferBytes) {
    WAYFIX_ASSIGN_OR_RETURN(const std::string piece, packed.Read(offset, kBufferBytes));
    WAYFIX_RETURN_IF_ERROR(
        decoder.Feed(piece, [&](absl::string_view bytes) { return unpacked.Write(bytes); }));
  }
  return decoder.Finish();
}

}  // namespace wayfix
