#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "client/recordings/bags/bag_file.h"

namespace wayfix {

// A stretch of a file that is read in one piece.
struct ChunkPlace {
  uint64_t offset = 0;
  uint64_t size = 0;
  int64_t start_ns = 0;
  std::vector<uint32_t> channels;  // Empty if not known.
};

// The same, unpacked.
struct Chunk {
  struct Message {
    uint32_t channel;
    int64_t log_ns;
    absl::string_view bytes;  // Within `records`.
  };

  const void* file = nullptr;
  uint64_t offset = 0;
  std::string records;
  std::vector<Message> messages;
};

// What ROS 1 bags and MCAP have in common: channels, chunks of messages, and an index at the end
// that a crash leaves unwritten.
class ChunkedBag : public BagFile {
 public:
  ChunkedBag(Input input, std::string name, BagContext& context);

  // Reads the index, or else every chunk.
  absl::Status Open();
  std::vector<BagTopic> topics() const override;
  std::unique_ptr<MessageCursor> Read(const BagTopic& topic) override;
  std::optional<LogSpan> ReadSpan() override;

 protected:
  // Declares the channels with their counts. DataLoss if the file should have an index and has no
  // sound one, and NotFound if it was written without.
  virtual absl::StatusOr<std::vector<ChunkPlace>> ReadIndex() = 0;
  // Finds the chunks from the file's start, as far as it goes.
  virtual absl::StatusOr<std::vector<ChunkPlace>> Walk() = 0;
  // Fills `chunk` from the bytes of its place, and declares the channels that it defines. After an
  // error it holds the messages before the damage.
  virtual absl::Status Unpack(std::string bytes, Chunk& chunk) = 0;

  const Input& input() const { return input_; }
  // Keeps an earlier declaration.
  void Declare(uint32_t channel, BagTopic topic);
  // False if the channel is not declared.
  bool Count(uint32_t channel, uint64_t messages);

 private:
  class Cursor;
  std::shared_ptr<const Chunk> Load(const ChunkPlace& place);
  void CountByReading();

  Input input_;
  std::string name_;
  BagContext& context_;
  std::map<uint32_t, BagTopic> channels_;
  std::vector<ChunkPlace> places_;
  bool cut_short_ = false;
};

}  // namespace wayfix
