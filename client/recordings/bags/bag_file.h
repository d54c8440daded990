#pragma once

#include <cstdint>
#include <filesystem>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/recordings/io/input.h"
#include "client/recordings/io/warnings.h"

namespace wayfix {

inline constexpr uint64_t kMaxChunkBytes = 512 << 20;  // Also of one message, and of an index.
inline constexpr size_t kMaxBagChannels = 65536;
inline constexpr uint64_t kMaxUnpackedBagBytes = uint64_t{256} << 30;

struct BagTopic {
  std::string name;
  std::string type;      // Without ROS 2's "/msg": "sensor_msgs/Imu".
  std::string encoding;  // "ros1" or "cdr", if it is one that can be read.
  uint64_t messages = 0;

  bool IsSameAs(const BagTopic& other) const {
    return name == other.name && type == other.type && encoding == other.encoding;
  }
};
BagTopic MakeTopic(absl::string_view name, absl::string_view type, absl::string_view encoding);

struct BagMessage {
  int64_t log_ns = 0;  // When it was recorded, on the recorder's clock. May be anything.
  std::string bytes;
};

// When a file's first and last messages were recorded.
struct LogSpan {
  int64_t first_ns = 0, last_ns = 0;
  bool cut_short = false;  // The file has lost its end.
};

// Goes through one topic in the order of recording. Damage is a warning, and is passed over.
class MessageCursor {
 public:
  virtual ~MessageCursor() = default;
  virtual std::optional<BagMessage> Next() = 0;
};

// One file of a bag. Any number of cursors may be open, and must not outlive it.
class BagFile {
 public:
  virtual ~BagFile() = default;
  virtual std::string format() const = 0;
  // A topic appears once for each of its publishers.
  virtual std::vector<BagTopic> topics() const = 0;
  virtual std::unique_ptr<MessageCursor> Read(const BagTopic& topic) = 0;
  // Absent if it has no messages.
  virtual std::optional<LogSpan> ReadSpan() = 0;
};

struct Chunk;

// What the files of a bag share. It must outlive them.
struct BagContext {
  Warnings& warnings;
  // Recently unpacked chunks, the latest first. The cursors of two topics stay close together, so
  // each chunk is unpacked only once.
  std::list<std::shared_ptr<const Chunk>> recent_chunks;
};

// Opens a ROS 1 bag, an MCAP file, a SQLite bag, one of those under zstd, or a lone PointCloud2 in
// a .cdr file. It goes by content, not by name. Errors do not name the file; warnings do.
absl::StatusOr<std::unique_ptr<BagFile>> OpenBagFile(const std::filesystem::path& path,
                                                     BagContext& context);

// `name` is for warnings.
absl::StatusOr<std::unique_ptr<BagFile>> OpenRos1Bag(Input input, const std::string& name,
                                                     BagContext& context);
absl::StatusOr<std::unique_ptr<BagFile>> OpenMcap(Input input, const std::string& name,
                                                  BagContext& context);
absl::StatusOr<std::unique_ptr<BagFile>> OpenSqliteBag(const std::filesystem::path& path,
                                                       const std::string& name,
                                                       BagContext& context);

}  // namespace wayfix
