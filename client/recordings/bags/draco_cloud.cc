#include "client/recordings/bags/draco_cloud.h"

#include <draco/compression/decode.h>
#include <draco/metadata/metadata_decoder.h>

#include <bit>
#include <memory>
#include <optional>
#include <stdexcept>
#include <utility>

#include "absl/strings/match.h"
#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

std::optional<Scalar> ScalarOf(draco::DataType type) {
  constexpr std::pair<draco::DataType, Scalar> kTypes[] = {
      {draco::DT_INT8, Scalar::kInt8},       {draco::DT_UINT8, Scalar::kUint8},
      {draco::DT_INT16, Scalar::kInt16},     {draco::DT_UINT16, Scalar::kUint16},
      {draco::DT_INT32, Scalar::kInt32},     {draco::DT_UINT32, Scalar::kUint32},
      {draco::DT_INT64, Scalar::kInt64},     {draco::DT_UINT64, Scalar::kUint64},
      {draco::DT_FLOAT32, Scalar::kFloat32}, {draco::DT_FLOAT64, Scalar::kFloat64}};
  for (const auto& [theirs, ours] : kTypes) {
    if (theirs == type) return ours;
  }
  return std::nullopt;
}

// Draco allocates for as many points as its header states, so that is checked first.
absl::Status CheckDracoHeader(absl::string_view bytes, uint64_t most_points) {
  draco::DecoderBuffer buffer;
  buffer.Init(bytes.data(), bytes.size());
  struct {
    char magic[5];
    uint8_t major, minor, geometry, method;
  } header = {};
  uint16_t flags = 0;
  uint32_t points = 0;
  draco::GeometryMetadata metadata;
  if (!buffer.Decode(&header) || !buffer.Decode(&flags) ||
      ((flags & METADATA_FLAG_MASK) != 0 &&
       !draco::MetadataDecoder().DecodeGeometryMetadata(&buffer, &metadata)) ||
      !buffer.Decode(&points)) {
    return Malformed("its Draco data is cut short or damaged");
  }
  if (header.geometry != draco::POINT_CLOUD) return Malformed("its Draco data is a mesh");
  if (points <= most_points) return absl::OkStatus();
  return Malformed("its Draco data has %d points, and the message only %d", points, most_points);
}

absl::StatusOr<std::unique_ptr<draco::PointCloud>> DecodeDraco(absl::string_view bytes) {
  draco::DecoderBuffer buffer;
  buffer.Init(bytes.data(), bytes.size());
  try {
    auto decoded = draco::Decoder().DecodePointCloudFromBuffer(&buffer);
    if (decoded.ok()) return std::move(decoded).value();
    return Malformed("its Draco data is damaged: %s", decoded.status().error_msg_string());
  } catch (const std::exception&) {  // It sizes vectors by what it reads.
    return Malformed("its Draco data is damaged");
  }
}

}  // namespace

bool IsDraco(absl::string_view bytes) { return absl::StartsWith(bytes, "DRACO"); }

absl::StatusOr<PointTable> ParseDraco(absl::string_view bytes, std::vector<std::string> names,
                                      uint64_t most_points) {
  WAYFIX_RETURN_IF_ERROR(CheckDracoHeader(bytes, most_points));
  WAYFIX_ASSIGN_OR_RETURN(const std::unique_ptr<draco::PointCloud> cloud, DecodeDraco(bytes));
  const uint32_t points = cloud->num_points();
  if (points == 0) return PointTable::Create({}, {}, 0);

  const draco::PointAttribute* xyz = cloud->GetNamedAttribute(draco::GeometryAttribute::POSITION);
  if (xyz != nullptr && xyz->num_components() != 3) xyz = nullptr;
  if (xyz != nullptr) {
    std::erase_if(names,
                  [](const auto& name) { return name == "x" || name == "y" || name == "z"; });
  }
  // Without an attribute for each, there is no telling which of the other fields were kept.
  const bool has_all = std::cmp_equal(cloud->num_attributes(), names.size() + (xyz != nullptr));
  if (!has_all && xyz == nullptr) {
    return Malformed("its Draco data has %d attributes for %d fields", cloud->num_attributes(),
                     names.size());
  }

  std::string columns;
  std::vector<PointField> fields;
  auto name = names.begin();
  for (int i = 0; i < cloud->num_attributes(); ++i) {
    const draco::PointAttribute& attribute = *cloud->attribute(i);
    if (!has_all && &attribute != xyz) continue;
    const std::vector<std::string> own =
        &attribute == xyz ? std::vector<std::string>{"x", "y", "z"} : std::vector{*name++};
    const std::optional<Scalar> type = ScalarOf(attribute.data_type());
    if (!type) continue;
    const size_t stride = own.size() * SizeOf(*type);
    for (size_t k = 0; k < own.size(); ++k) {
      fields.push_back({own[k], *type, columns.size() + k * SizeOf(*type), stride});
    }
    const size_t stored = attribute.buffer() != nullptr ? attribute.buffer()->data_size() : 0;
    for (uint32_t point = 0; point < points; ++point) {
      const draco::AttributeValueIndex index = attribute.mapped_index(draco::PointIndex(point));
      if (attribute.GetBytePos(index) + stride > stored)
        return Malformed("its Draco data is damaged: it lacks values");
      columns.append(reinterpret_cast<const char*>(attribute.GetAddress(index)), stride);
    }
  }
  return PointTable::Create(std::move(columns), std::move(fields), points,
                            std::endian::native == std::endian::big);
}

}  // namespace wayfix
