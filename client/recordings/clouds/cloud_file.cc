#include "client/recordings/clouds/cloud_file.h"

#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/io/input.h"
#include "core/base/text_encoding.h"

namespace wayfix {
namespace {

absl::StatusOr<PointTable> Read(const std::filesystem::path& path, Warnings& warnings) {
  WAYFIX_ASSIGN_OR_RETURN(const Input input, Input::Open(path));
  if (input.size() > kMaxCloudBytes) return OverLimit("the file", kMaxCloudBytes, "bytes");
  WAYFIX_ASSIGN_OR_RETURN(std::string bytes, input.Read(0, input.size()));

  const std::string ending = EndingOf(path);
  if (ending == ".las" || ending == ".laz") return ParseLas(bytes, warnings);
  if (ending == ".bin") {
    const bool is_nuscenes = EndingOf(path.stem()) == ".pcd";
    return ParseKittiBin(std::move(bytes), is_nuscenes ? 5 : 4);
  }
  // An editor may have saved an ascii cloud with a byte-order mark.
  if (!bytes.empty() && !absl::ascii_isascii(bytes[0])) {
    if (absl::StatusOr<std::string> text = DecodeText(bytes); text.ok()) bytes = *std::move(text);
  }
  if (ending == ".pcd") return ParsePcd(std::move(bytes));
  if (ending == ".ply") return ParsePly(std::move(bytes));
  return Malformed("is not a .pcd, .ply, .las or KITTI .bin file");
}

}  // namespace

std::string EndingOf(const std::filesystem::path& path) {
  return absl::AsciiStrToLower(path.extension().string());
}

absl::StatusOr<PointTable> ReadCloudFile(const std::filesystem::path& path, Warnings* warnings) {
  Warnings own;
  absl::StatusOr<PointTable> table = Within(path.string(), Read(path, own));
  for (const std::string& warning : own.Take()) {
    if (warnings != nullptr) warnings->Add(path.string() + ": " + warning);
  }
  return table;
}

absl::StatusOr<PointTable> ParseKittiBin(std::string bytes, size_t floats_per_point) {
  const size_t stride = floats_per_point * sizeof(float);
  if (bytes.size() % stride != 0) {
    return Malformed(
        "is truncated or no KITTI scan: %d bytes are not a whole number of %d-byte points",
        bytes.size(), stride);
  }
  std::vector<PointField> fields;
  for (const char* name : {"x", "y", "z", "intensity"}) {
    fields.push_back({name, Scalar::kFloat32, fields.size() * sizeof(float), stride});
  }
  const size_t points = bytes.size() / stride;
  return PointTable::Create(std::move(bytes), std::move(fields), points);
}

}  // namespace wayfix
