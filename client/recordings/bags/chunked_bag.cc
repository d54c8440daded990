#include "client/recordings/bags/chunked_bag.h"

#include <algorithm>
#include <set>
#include <utility>

#include "client/recordings/bags/log_order.h"
#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

constexpr size_t kCacheBytes = 48 << 20;
constexpr size_t kCacheChunks = 64;

}  // namespace

class ChunkedBag::Cursor : public MessageCursor {
 public:
  Cursor(ChunkedBag& bag, std::set<uint32_t> channels)
      : bag_(bag), channels_(std::move(channels)) {}

  std::optional<BagMessage> Next() override {
    const auto wanted = [&](uint32_t channel) { return channels_.contains(channel); };
    while (true) {
      while (chunk_ && next_message_ < chunk_->messages.size()) {
        const Chunk::Message& message = chunk_->messages[next_message_++];
        if (wanted(message.channel)) return BagMessage{message.log_ns, std::string(message.bytes)};
      }
      if (channels_.empty() || next_place_ == bag_.places_.size()) return std::nullopt;
      const ChunkPlace& place = bag_.places_[next_place_++];
      if (!place.channels.empty() && std::ranges::none_of(place.channels, wanted)) continue;
      chunk_ = bag_.Load(place);
      next_message_ = 0;
    }
  }

 private:
  ChunkedBag& bag_;
  std::set<uint32_t> channels_;
  size_t next_place_ = 0;
  std::shared_ptr<const Chunk> chunk_;
  size_t next_message_ = 0;
};

ChunkedBag::ChunkedBag(Input input, std::string name, BagContext& context)
    : input_(std::move(input)), name_(std::move(name)), context_(context) {}

absl::Status ChunkedBag::Open() {
  if (absl::StatusOr<std::vector<ChunkPlace>> index = ReadIndex(); index.ok()) {
    places_ = *std::move(index);
  } else if (absl::IsDataLoss(index.status()) || absl::IsNotFound(index.status())) {
    cut_short_ = absl::IsDataLoss(index.status());
    if (cut_short_) {
      context_.warnings.Add(
          name_ + ": is truncated or was not closed, as after a crash; reading what it holds");
    }
    channels_.clear();
    WAYFIX_ASSIGN_OR_RETURN(places_, Walk());
    CountByReading();
  } else {
    return index.status();
  }
  SortByLogTime(places_, &ChunkPlace::start_ns, /*tolerance_s=*/0);
  return absl::OkStatus();
}

void ChunkedBag::CountByReading() {
  for (ChunkPlace& place : places_) {
    const std::shared_ptr<const Chunk> chunk = Load(place);
    std::set<uint32_t> channels;
    for (const Chunk::Message& message : chunk->messages) {
      if (Count(message.channel, 1)) channels.insert(message.channel);
    }
    place.channels.assign(channels.begin(), channels.end());
    if (!chunk->messages.empty()) place.start_ns = chunk->messages[0].log_ns;
  }
  std::erase_if(places_, [](const ChunkPlace& place) { return place.channels.empty(); });
}

std::vector<BagTopic> ChunkedBag::topics() const {
  std::vector<BagTopic> topics;
  topics.reserve(channels_.size());
  for (const auto& [channel, topic] : channels_) topics.push_back(topic);
  return topics;
}

std::unique_ptr<MessageCursor> ChunkedBag::Read(const BagTopic& topic) {
  std::set<uint32_t> channels;
  for (const auto& [channel, declared] : channels_) {
    if (declared.IsSameAs(topic)) channels.insert(channel);
  }
  return std::make_unique<Cursor>(*this, std::move(channels));
}

std::optional<LogSpan> ChunkedBag::ReadSpan() {
  for (size_t i = places_.size(); i-- > 0;) {
    const std::shared_ptr<const Chunk> chunk = Load(places_[i]);
    if (chunk->messages.empty()) continue;
    return LogSpan{places_[0].start_ns, chunk->messages.back().log_ns, cut_short_};
  }
  return std::nullopt;
}

void ChunkedBag::Declare(uint32_t channel, BagTopic topic) {
  if (channels_.size() < kMaxBagChannels) {
    channels_.insert({channel, std::move(topic)});
  } else if (!channels_.contains(channel)) {
    context_.warnings.Add(
        absl::StrFormat("%s: channels past the limit of %d are left out", name_, kMaxBagChannels));
  }
}

bool ChunkedBag::Count(uint32_t channel, uint64_t messages) {
  const auto found = channels_.find(channel);
  if (found != channels_.end()) found->second.messages += messages;
  return found != channels_.end();
}

std::shared_ptr<const Chunk> ChunkedBag::Load(const ChunkPlace& place) {
  auto& recent = context_.recent_chunks;
  for (const std::shared_ptr<const Chunk>& chunk : recent) {
    if (chunk->file == this && chunk->offset == place.offset) return chunk;
  }
  const auto chunk = std::make_shared<Chunk>(Chunk{this, place.offset});
  const absl::Status status = [&]() -> absl::Status {
    if (place.size > kMaxChunkBytes) return OverLimit("it", kMaxChunkBytes, "bytes");
    WAYFIX_ASSIGN_OR_RETURN(std::string bytes, input_.Read(place.offset, place.size));
    return Unpack(std::move(bytes), *chunk);
  }();
  if (!status.ok()) {
    context_.warnings.Add(absl::StrFormat("%s: the chunk at byte %d gives only %d messages: %s",
                                          name_, place.offset, chunk->messages.size(),
                                          status.message()));
  }
  SortByLogTime(chunk->messages, &Chunk::Message::log_ns, kLongestLogDelayS);

  size_t bytes = 0;
  size_t count = 0;
  recent.remove_if([&](const std::shared_ptr<const Chunk>& kept) {
    bytes += kept->records.size();
    return bytes > kCacheBytes || ++count > kCacheChunks;
  });
  recent.push_front(chunk);
  return chunk;
}

}  // namespace wayfix
