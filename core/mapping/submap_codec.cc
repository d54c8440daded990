#include "core/mapping/submap_codec.h"

#include <cstring>

#include "core/base/archive.h"
#include "core/base/status.h"
#include "core/base/time.h"
#include "core/geometry/rigid.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

// The bytes are "WFXS", an archive, and the XXH3 hash of both. In the archive, each point is three
// bytes: its offset, the low four bits of the gap from the previous point's code, and its
// intensity. A gap of 8 or more sets the highest of those four bits, and its rest goes into a list
// of varints.

namespace wayfix {
namespace {

constexpr std::string_view kMagic = "WFXS";
constexpr uint32_t kVersion = 2;
constexpr size_t kPointBytes = 3;

struct PackedPoints {
  std::string fixed;
  std::string long_gaps;
};

PackedPoints Pack(const std::vector<SubmapPoint>& points) {
  PackedPoints packed;
  packed.fixed.reserve(kPointBytes * points.size());
  uint32_t next = 0;
  for (const SubmapPoint& point : points) {
    const uint32_t gap = point.voxel - next;
    next = point.voxel + 1;
    const uint32_t nibble = (gap & 7) | (gap >= 8 ? 8 : 0);
    packed.fixed.push_back(static_cast<char>(point.offset));
    packed.fixed.push_back(static_cast<char>(point.offset >> 8 | nibble << 4));
    packed.fixed.push_back(static_cast<char>(point.intensity));
    for (uint32_t rest = gap >> 3; rest != 0; rest >>= 7) {
      packed.long_gaps.push_back(static_cast<char>((rest & 127) | (rest >= 128 ? 128 : 0)));
    }
  }
  return packed;
}

std::optional<uint64_t> TakeVarint(std::string_view& bytes) {
  uint64_t value = 0;
  for (int shift = 0; shift < 28 && !bytes.empty(); shift += 7) {
    const auto byte = static_cast<uint8_t>(bytes.front());
    bytes.remove_prefix(1);
    value |= uint64_t{byte & 127U} << shift;
    if (byte < 128) return value;
  }
  return std::nullopt;
}

// Returns whether the bytes were a list of points.
bool Unpack(const PackedPoints& packed, std::vector<SubmapPoint>& points) {
  if (packed.fixed.size() % kPointBytes != 0) return false;
  points.reserve(packed.fixed.size() / kPointBytes);
  std::string_view long_gaps = packed.long_gaps;
  uint64_t next = 0;
  for (size_t at = 0; at < packed.fixed.size(); at += kPointBytes) {
    const auto byte = [&](size_t i) { return static_cast<uint8_t>(packed.fixed[at + i]); };
    const std::optional<uint64_t> rest = byte(1) >= 128 ? TakeVarint(long_gaps) : 0;
    if (!rest) return false;
    const uint64_t code = next + (*rest << 3 | (byte(1) >> 4 & 7));
    if (code >= kMortonCodes) return false;
    points.push_back({static_cast<uint32_t>(code),
                      static_cast<uint16_t>(byte(0) | (byte(1) & 15) << 8), byte(2)});
    next = code + 1;
  }
  return long_gaps.empty();
}

void TransferPoses(Archive& archive, Trajectory& poses) {
  struct Stored {
    int64_t stamp_ns;
    std::array<double, 12> matrix;  // The top three rows.
  };
  using Rows = Eigen::Map<Eigen::Matrix<double, 3, 4>>;
  std::vector<Stored> stored(poses.size());
  for (size_t i = 0; i < poses.size(); ++i) {
    stored[i].stamp_ns = poses[i].stamp_ns;
    Rows(stored[i].matrix.data()) = poses[i].pose.affine();
  }
  archive(stored);
  if (!archive.reading()) return;
  poses.assign(stored.size(), {});
  for (size_t i = 0; i < poses.size(); ++i) {
    poses[i].stamp_ns = stored[i].stamp_ns;
    poses[i].pose.affine() = Rows(stored[i].matrix.data());
    archive.Require(IsValidStamp(poses[i].stamp_ns) && IsRigid(poses[i].pose), "pose of a submap");
  }
}

}  // namespace

void TransferSubmapHeader(Archive& archive, Submap& submap) {
  archive(submap.link, submap.lost, submap.origin, submap.sensor_in_body, submap.slip_m,
          submap.slip_rad, submap.voxel_m);
  TransferPoses(archive, submap.poses);
  if (archive.version() >= 2) archive(submap.fixes);
  if (!archive.reading()) return;
  archive.Require(submap.link <= Submap::Link::kRecovered && IsRigid(submap.T_world_submap()) &&
                      submap.sensor_in_body.norm() < 1e12 && submap.slip_m.norm() < 1e15 &&
                      submap.slip_rad >= 0 && submap.slip_rad < 1e15 &&
                      submap.voxel_m >= kFinestSubmapVoxelM &&
                      submap.voxel_m <= kCoarsestSubmapVoxelM,
                  "header of a submap");
}

std::string EncodeSubmap(const Submap& submap) {
  Submap copy = submap;  // An archive takes its fields by reference, also when it writes.
  PackedPoints packed = Pack(submap.points);
  std::string bytes(kMagic);
  Archive archive(&bytes);
  archive.BeginState("submap", kVersion);
  TransferSubmapHeader(archive, copy);
  archive(copy.max_intensity, packed.fixed, packed.long_gaps);
  uint64_t hash = XXH3_64bits(bytes.data(), bytes.size());
  archive(hash);
  return bytes;
}

absl::StatusOr<Submap> DecodeSubmap(std::string_view bytes) {
  uint64_t hash = 0;
  if (!bytes.starts_with(kMagic) || bytes.size() < kMagic.size() + sizeof hash) {
    return absl::DataLossError("the bytes are not a submap");
  }
  std::memcpy(&hash, bytes.data() + bytes.size() - sizeof hash, sizeof hash);
  bytes.remove_suffix(sizeof hash);
  if (hash != XXH3_64bits(bytes.data(), bytes.size())) {
    return absl::DataLossError("damaged submap: its checksum is wrong");
  }
  Archive archive(bytes.substr(kMagic.size()));
  Submap submap;
  PackedPoints packed;
  archive.BeginState("submap", kVersion);
  TransferSubmapHeader(archive, submap);
  archive(submap.max_intensity, packed.fixed, packed.long_gaps);
  archive.Require(!submap.poses.empty(), "submap: it has no poses");
  archive.Require(std::isfinite(submap.max_intensity) && Unpack(packed, submap.points),
                  "points of a submap");
  WAYFIX_RETURN_IF_ERROR(archive.Finish());
  return submap;
}

}  // namespace wayfix
