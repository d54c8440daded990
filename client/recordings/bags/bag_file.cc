#include "client/recordings/bags/bag_file.h"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "client/recordings/bags/decompress.h"
#include "client/recordings/clouds/cloud_file.h"
#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

namespace fs = std::filesystem;

constexpr size_t kMagicBytes = 16;

class LoneMessage : public BagFile {
 public:
  explicit LoneMessage(std::string bytes) : message_{0, std::move(bytes)} {}

  std::string format() const override { return "one ROS 2 message"; }
  std::vector<BagTopic> topics() const override {
    return {{"/points", "sensor_msgs/PointCloud2", "cdr", 1}};
  }
  std::unique_ptr<MessageCursor> Read(const BagTopic&) override {
    return std::make_unique<Cursor>(message_);
  }
  std::optional<LogSpan> ReadSpan() override { return LogSpan{}; }

 private:
  class Cursor : public MessageCursor {
   public:
    explicit Cursor(const BagMessage& message) : message_(message) {}
    std::optional<BagMessage> Next() override { return std::exchange(message_, std::nullopt); }

   private:
    std::optional<BagMessage> message_;
  };

  BagMessage message_;
};

absl::Status NotABag(absl::string_view magic) {
  const auto starts = [&](std::initializer_list<const char*> choices) {
    return std::ranges::any_of(choices,
                               [&](const char* choice) { return absl::StartsWith(magic, choice); });
  };
  if (magic.empty()) return Malformed("is empty");
  if (starts({"\xD4\xC3\xB2\xA1", "\xA1\xB2\xC3\xD4", "\x4D\x3C\xB2\xA1", "\xA1\xB2\x3C\x4D",
              "\x0A\x0D\x0D\x0A"})) {
    return Malformed(
        "is a capture of raw packets, not point clouds; stream it with `wayfix-bridge "
        "ouster` or `wayfix-bridge velodyne`, from the Python package");
  }
  if (starts({"\xFD\x37zXZ", "\x1F\x8B", "PK\x03\x04", "BZh", "7z\xBC\xAF"})) {
    return Malformed("is an archive; unpack it first");
  }
  if (starts({"#ROSBAG V1", "#ROSRECORD"})) {
    return Malformed("is a ROS bag older than format 2.0; convert it with `rosbag fix`");
  }
  return Malformed(
      "is not a recording: it holds no point clouds as PCD, PLY, LAS or KITTI .bin, and is no "
      "ROS 1 bag, MCAP or SQLite bag; it starts with %s",
      Quoted(magic));
}

absl::StatusOr<std::unique_ptr<BagFile>> OpenUnpacked(const fs::path& path, const std::string& name,
                                                      BagContext& context) {
  WAYFIX_ASSIGN_OR_RETURN(const Input input, Input::Open(path));
  WAYFIX_ASSIGN_OR_RETURN(const std::string magic, input.Read(0, kMagicBytes));
  if (absl::StartsWith(magic, "#ROSBAG V2.0\n")) return OpenRos1Bag(input, name, context);
  if (absl::StartsWith(magic, "\x89MCAP")) return OpenMcap(input, name, context);
  if (absl::StartsWith(magic, "SQLite format 3")) return OpenSqliteBag(path, name, context);
  if (EndingOf(path) != ".cdr") return NotABag(magic);
  if (input.size() > kMaxChunkBytes) return OverLimit("the message", kMaxChunkBytes, "bytes");
  WAYFIX_ASSIGN_OR_RETURN(std::string bytes, input.Read(0, input.size()));
  return std::make_unique<LoneMessage>(std::move(bytes));
}

}  // namespace

BagTopic MakeTopic(absl::string_view name, absl::string_view type, absl::string_view encoding) {
  return {Printable(name), absl::StrReplaceAll(Printable(type), {{"/msg/", "/"}, {"::msg::", "/"}}),
          Printable(encoding)};
}

absl::StatusOr<std::unique_ptr<BagFile>> OpenBagFile(const fs::path& path, BagContext& context) {
  WAYFIX_ASSIGN_OR_RETURN(const Input input, Input::Open(path));
  WAYFIX_ASSIGN_OR_RETURN(const std::string magic, input.Read(0, kMagicBytes));
  if (!IsZstd(magic)) return OpenUnpacked(path, path.string(), context);

  // Readers need to seek, so the file is unpacked into a temporary one. That is unlinked once it is
  // open, so nothing is left behind.
  std::error_code error;
  std::string copy = fs::temp_directory_path(error) / "wayfix-XXXXXX";
  const int descriptor = error ? -1 : mkstemp(copy.data());
  if (descriptor < 0) {
    return absl::ErrnoToStatus(error ? error.value() : errno, "cannot unpack into TMPDIR");
  }
  close(descriptor);
  const absl::Cleanup remove_copy = [&] { fs::remove(copy, error); };
  WAYFIX_ASSIGN_OR_RETURN(OutputFile output, OutputFile::Create(copy));
  const absl::Status status = DecompressZstdFile(input, kMaxUnpackedBagBytes, output);
  if (!status.ok() && !absl::IsDataLoss(status)) return status;
  if (!status.ok()) context.warnings.Add(std::string(Within(path.string(), status).message()));
  WAYFIX_RETURN_IF_ERROR(output.Close());
  return OpenUnpacked(copy, path.string(), context);
}

}  // namespace wayfix
