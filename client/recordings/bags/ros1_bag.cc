// The ROS bag format, version 2.0.

#include <algorithm>
#include <utility>

#include "absl/strings/strip.h"
#include "client/recordings/bags/chunked_bag.h"
#include "client/recordings/bags/decompress.h"
#include "client/recordings/io/byte_reader.h"
#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

constexpr uint64_t kFirstRecord = 13;  // After "#ROSBAG V2.0\n".
constexpr uint64_t kLongestHeader = 4096;

enum BagOp : uint8_t {
  kMessageData = 2,
  kBagHeader = 3,
  kChunkData = 5,
  kChunkInfo = 6,
  kConnection = 7
};

// Fields of the form name=value, each after its length.
class Fields {
 public:
  explicit Fields(absl::string_view bytes) : bytes_(bytes) {}

  absl::string_view Text(absl::string_view name) const {
    for (ByteReader reader(bytes_); reader.remaining() > 0;) {
      absl::string_view field = reader.String();
      if (absl::ConsumePrefix(&field, name) && absl::ConsumePrefix(&field, "=")) return field;
    }
    return {};
  }
  template <class T>
  T Number(absl::string_view name) const {
    return ByteReader(Text(name)).Number<T>();
  }
  int64_t Time(absl::string_view name) const {
    const auto both = Number<uint64_t>(name);
    return (both & 0xFFFFFFFF) * 1'000'000'000 + (both >> 32);
  }
  uint8_t op() const { return Number<uint8_t>("op"); }

 private:
  absl::string_view bytes_;
};

class Ros1Bag : public ChunkedBag {
 public:
  using ChunkedBag::ChunkedBag;
  std::string format() const override { return "ROS 1 bag"; }

 private:
  absl::StatusOr<std::vector<ChunkPlace>> ReadIndex() override {
    WAYFIX_ASSIGN_OR_RETURN(const std::string start, input().Read(kFirstRecord, kLongestHeader));
    const Fields bag(ByteReader(start).String());
    if (!bag.Text("encryptor").empty())
      return Malformed("is encrypted; run `rosbag decrypt` on it");
    const auto position = bag.Number<uint64_t>("index_pos");
    const absl::Status unsound = absl::DataLossError("no index");
    if (bag.op() != kBagHeader || position == 0 || position > input().size() ||
        input().size() - position > kMaxChunkBytes) {
      return unsound;
    }
    WAYFIX_ASSIGN_OR_RETURN(const std::string index, input().Read(position, kMaxChunkBytes));
    std::vector<ChunkPlace> places;
    for (ByteReader reader(index); reader.remaining() > 0;) {
      const Fields header(reader.String());
      const absl::string_view data = reader.String();
      if (!reader.ok()) return unsound;
      if (header.op() == kConnection) DeclareConnection(header, data);
      if (header.op() != kChunkInfo) continue;
      ChunkPlace place{header.Number<uint64_t>("chunk_pos"), 0, header.Time("start_time")};
      for (ByteReader counts(data); counts.remaining() > 0;) {
        place.channels.push_back(counts.Number<uint32_t>());
        if (!Count(place.channels.back(), counts.Number<uint32_t>())) return unsound;
      }
      places.push_back(std::move(place));
    }
    if (places.size() != bag.Number<uint32_t>("chunk_count")) return unsound;
    // The index has no sizes, but each chunk ends before the next.
    std::ranges::sort(places, {}, &ChunkPlace::offset);
    for (size_t i = 0; i < places.size(); ++i) {
      const uint64_t end = i + 1 < places.size() ? places[i + 1].offset : position;
      if (end <= places[i].offset) return unsound;
      places[i].size = end - places[i].offset;
    }
    return places;
  }

  absl::StatusOr<std::vector<ChunkPlace>> Walk() override {
    std::vector<ChunkPlace> places;
    for (uint64_t offset = kFirstRecord; offset < input().size();) {
      WAYFIX_ASSIGN_OR_RETURN(const std::string start, input().Read(offset, kLongestHeader));
      ByteReader reader(start);
      const Fields header(reader.String());
      const uint64_t data_size = reader.Number<uint32_t>();
      if (!reader.ok() || header.op() == 0) break;
      uint64_t size = std::min(reader.position() + data_size, input().size() - offset);
      if (header.op() == kChunkData) {
        // A chunk's sizes stay zero until it is closed.
        if (data_size == 0) size = input().size() - offset;
        places.push_back({offset, size});
      }
      offset += size;
    }
    return places;
  }

  absl::Status Unpack(std::string bytes, Chunk& chunk) override {
    ByteReader outer(bytes);
    const Fields envelope(outer.String());
    const uint64_t size = outer.Number<uint32_t>();
    if (!outer.ok() || envelope.op() != kChunkData) return Malformed("its header is damaged");
    const bool whole = size != 0 && size <= outer.remaining();
    absl::Status status =
        Decompress(envelope.Text("compression"), outer.Bytes(whole ? size : outer.remaining()),
                   kMaxChunkBytes, chunk.records);
    // The checksum of a whole chunk comes last, so what came before a failure is not to be trusted.
    if (whole) WAYFIX_RETURN_IF_ERROR(status);
    for (ByteReader reader(chunk.records); reader.remaining() > 0;) {
      const Fields header(reader.String());
      const absl::string_view data = reader.String();
      if (!reader.ok() || header.op() == 0)
        return Malformed("the next one is cut short or damaged");
      if (header.op() == kConnection) DeclareConnection(header, data);
      if (header.op() == kMessageData) {
        chunk.messages.push_back({header.Number<uint32_t>("conn"), header.Time("time"), data});
      }
    }
    return status;
  }

  void DeclareConnection(const Fields& header, absl::string_view data) {
    Declare(header.Number<uint32_t>("conn"),
            MakeTopic(header.Text("topic"), Fields(data).Text("type"), "ros1"));
  }
};

}  // namespace

absl::StatusOr<std::unique_ptr<BagFile>> OpenRos1Bag(Input input, const std::string& name,
                                                     BagContext& context) {
  auto bag = std::make_unique<Ros1Bag>(std::move(input), name, context);
  WAYFIX_RETURN_IF_ERROR(bag->Open());
  return bag;
}

}  // namespace wayfix
