// The MCAP format, major version 0.

#include <zlib.h>

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "client/recordings/bags/chunked_bag.h"
#include "client/recordings/bags/decompress.h"
#include "client/recordings/io/byte_reader.h"
#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

constexpr absl::string_view kMagic = "\x89MCAP0\r\n";
constexpr uint64_t kPrefixBytes = 9;  // A record's opcode and length.
constexpr uint64_t kFooterBytes = kPrefixBytes + 20 + kMagic.size();
// Messages outside chunks are read in stretches of about this size.
constexpr uint64_t kStretchBytes = 4 << 20;

enum McapOp : uint8_t {
  kFooter = 2,
  kSchema = 3,
  kChannel = 4,
  kMessage = 5,
  kChunk = 6,
  kChunkIndex = 8,
  kStatistics = 11,
  kDataEnd = 15
};

struct Record {
  uint8_t op;
  ByteReader content;
};

Record TakeRecord(ByteReader& reader) {
  const auto op = reader.Number<uint8_t>();
  return {op, ByteReader(reader.Bytes(reader.Number<uint64_t>()))};
}

// A map from 16-bit channels to 64-bit values.
std::map<uint32_t, uint64_t> TakeChannelMap(ByteReader& reader) {
  std::map<uint32_t, uint64_t> map;
  for (ByteReader entries(reader.String()); entries.remaining() > 0;) {
    const auto channel = entries.Number<uint16_t>();
    map[channel] = entries.Number<uint64_t>();
  }
  return map;
}

ChunkPlace ParseChunkIndex(ByteReader& content) {
  ChunkPlace place;
  place.start_ns = content.Number<int64_t>();
  content.Number<uint64_t>();  // Its end.
  place.offset = content.Number<uint64_t>();
  place.size = content.Number<uint64_t>();
  for (const auto& [channel, offset] : TakeChannelMap(content)) {
    place.channels.push_back(channel);
  }
  return place;
}

class Mcap : public ChunkedBag {
 public:
  using ChunkedBag::ChunkedBag;
  std::string format() const override { return "MCAP"; }

 private:
  absl::StatusOr<std::string> ReadSummary() {
    const absl::Status unsound = absl::DataLossError("no footer");
    if (input().size() < kMagic.size() + kFooterBytes) return unsound;
    const uint64_t end = input().size() - kFooterBytes;
    WAYFIX_ASSIGN_OR_RETURN(const std::string tail, input().Read(end, kFooterBytes));
    ByteReader reader(tail);
    Record footer = TakeRecord(reader);
    const auto start = footer.content.Number<uint64_t>();
    if (footer.op != kFooter || !absl::EndsWith(tail, kMagic) || start > end) return unsound;
    if (start == 0 || end - start > kMaxChunkBytes) return absl::NotFoundError("no summary");
    return input().Read(start, end - start);
  }

  absl::StatusOr<std::vector<ChunkPlace>> ReadIndex() override {
    WAYFIX_ASSIGN_OR_RETURN(const std::string summary, ReadSummary());
    std::vector<ChunkPlace> places;
    std::map<uint32_t, uint64_t> counts;
    std::vector<Record> channels;  // The summary's groups come in any order.
    for (ByteReader reader(summary); reader.remaining() > 0;) {
      auto [op, content] = TakeRecord(reader);
      if (op == kSchema) Define(op, content);
      if (op == kChannel) channels.push_back({op, content});
      if (op == kChunkIndex) places.push_back(ParseChunkIndex(content));
      if (op == kStatistics) {
        content.Bytes(42);  // Totals and times.
        counts = TakeChannelMap(content);
      }
      if (!reader.ok() || !content.ok()) return absl::DataLossError("damaged summary");
    }
    // Every part of a summary is optional.
    bool complete = !places.empty() && !counts.empty() && !schemas_.empty();
    for (Record& channel : channels) Define(channel.op, channel.content);
    for (const auto& [channel, count] : counts) complete = complete && Count(channel, count);
    if (!complete) return absl::NotFoundError("incomplete summary");

    std::ranges::sort(places, {}, &ChunkPlace::offset);
    uint64_t end = 0;
    for (const ChunkPlace& place : places) {
      if (place.offset < end || place.offset >= input().size() ||
          place.size > input().size() - place.offset) {
        return absl::DataLossError("damaged chunk index");
      }
      end = place.offset + std::max<uint64_t>(place.size, 1);
    }
    return places;
  }

  absl::StatusOr<std::vector<ChunkPlace>> Walk() override {
    std::vector<ChunkPlace> places;
    bool in_stretch = false;
    for (uint64_t offset = kMagic.size(); offset + kPrefixBytes <= input().size();) {
      WAYFIX_ASSIGN_OR_RETURN(const std::string prefix, input().Read(offset, kPrefixBytes));
      ByteReader reader(prefix);
      const auto op = reader.Number<uint8_t>();
      if (op == 0 || op == kDataEnd || op == kFooter) break;
      const uint64_t size = kPrefixBytes + std::min(reader.Number<uint64_t>(),
                                                    input().size() - offset - kPrefixBytes);
      const bool is_loose = op == kSchema || op == kChannel || op == kMessage;
      if (is_loose && in_stretch && places.back().size < kStretchBytes) {
        places.back().size += size;
      } else if (is_loose || op == kChunk) {
        places.push_back({offset, size});
      }
      in_stretch = is_loose;
      offset += size;
    }
    return places;
  }

  absl::Status Unpack(std::string bytes, Chunk& chunk) override {
    ByteReader reader(bytes);
    if (reader.Number<uint8_t>() != kChunk) {
      chunk.records = std::move(bytes);
      return ListMessages(chunk);
    }
    reader.Bytes(32);  // Its length, times and unpacked size.
    const auto checksum = reader.Number<uint32_t>();
    const absl::string_view compression = reader.String();
    const auto size = reader.Number<uint64_t>();
    if (!reader.ok()) return Malformed("its header is cut short");
    const bool whole = size <= reader.remaining();
    absl::Status status = Decompress(compression, reader.Bytes(whole ? size : reader.remaining()),
                                     kMaxChunkBytes, chunk.records);
    if (whole) {
      WAYFIX_RETURN_IF_ERROR(status);
      const auto* records = reinterpret_cast<const Bytef*>(chunk.records.data());
      if (checksum != 0 && checksum != crc32_z(0, records, chunk.records.size())) {
        return Malformed("it is damaged: its checksum is wrong");
      }
    }
    status.Update(ListMessages(chunk));
    return status;
  }

  absl::Status ListMessages(Chunk& chunk) {
    for (ByteReader reader(chunk.records); reader.remaining() > 0;) {
      auto [op, content] = TakeRecord(reader);
      if (!reader.ok() || op == 0) return Malformed("the next one is cut short or damaged");
      if (op == kSchema || op == kChannel) Define(op, content);
      if (op != kMessage) continue;
      const auto channel = content.Number<uint16_t>();
      content.Number<uint32_t>();  // Its sequence number.
      const auto log_ns = content.Number<int64_t>();
      content.Number<uint64_t>();  // When it was published.
      chunk.messages.push_back({channel, log_ns, content.Bytes(content.remaining())});
    }
    return absl::OkStatus();
  }

  void Define(uint8_t op, ByteReader& content) {
    const auto id = content.Number<uint16_t>();
    if (op == kSchema) {
      schemas_.try_emplace(id, Printable(content.String()));
      return;
    }
    const auto schema = schemas_.find(content.Number<uint16_t>());
    const absl::string_view topic = content.String();
    Declare(id, MakeTopic(topic, schema == schemas_.end() ? "no schema" : schema->second,
                          content.String()));
  }

  std::map<uint16_t, std::string> schemas_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<BagFile>> OpenMcap(Input input, const std::string& name,
                                                  BagContext& context) {
  WAYFIX_ASSIGN_OR_RETURN(const std::string magic, input.Read(0, kMagic.size()));
  if (magic != kMagic) return Malformed("is truncated, or not of MCAP's version 0");
  auto bag = std::make_unique<Mcap>(std::move(input), name, context);
  WAYFIX_RETURN_IF_ERROR(bag->Open());
  return bag;
}

}  // namespace wayfix
