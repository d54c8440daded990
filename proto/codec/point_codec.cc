#include "proto/codec/point_codec.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "absl/strings/str_format.h"
#include "core/base/status.h"
#include "proto/codec/compact_columns.h"
#include "proto/codec/polar.h"
#include "proto/codec/sampled_columns.h"
#include "proto/codec/sampler.h"
#include "proto/codec/uplink.h"

namespace wayfix {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr uint8_t kVersion = 1;
constexpr uint8_t kHasIntensity = 1;
constexpr uint8_t kHasOffsets = 2;

struct Header {
  uint8_t version = kVersion;
  uint8_t fields = 0;
  uint16_t reserved = 0;
  uint32_t count = 0;
};

// Follows the header of a sampled chunk that has points.
struct SampleHeader {
  uint32_t measured_points = 0;
  uint16_t stride = 1;
  uint8_t outline_points = 0;
  uint8_t polar = 0;
};

uint8_t FieldsOf(const Cloud& cloud) {
  return (cloud.intensity.empty() ? 0 : kHasIntensity) | (cloud.offset_s.empty() ? 0 : kHasOffsets);
}

// The items, one for each field of a point, that `fields` declares.
template <class Item>
std::vector<Item> Declared(uint8_t fields, Item x, Item y, Item z, Item intensity, Item offset) {
  std::vector<Item> items = {x, y, z};
  if (fields & kHasIntensity) items.push_back(intensity);
  if (fields & kHasOffsets) items.push_back(offset);
  return items;
}

template <class CloudType>
auto Arrays(uint8_t fields, CloudType& cloud) {
  return Declared(fields, &cloud.x, &cloud.y, &cloud.z, &cloud.intensity, &cloud.offset_s);
}

// Calls encode(arrays, chunk) to append each chunk's body to its header.
template <class Encode>
std::vector<std::string> Split(const Cloud& points, const Encode& encode) {
  std::vector<std::string> chunks;
  for (size_t first = 0; first < points.size() || chunks.empty(); first += kScanChunkPoints) {
    const size_t count = std::min(kScanChunkPoints, points.size() - first);
    const Header header{.fields = FieldsOf(points), .count = static_cast<uint32_t>(count)};
    std::vector<std::span<const float>> arrays;
    for (const std::vector<float>* array : Arrays(header.fields, points)) {
      arrays.push_back(std::span(*array).subspan(first, count));
    }
    std::string& chunk = chunks.emplace_back(reinterpret_cast<const char*>(&header), sizeof header);
    if (count > 0) encode(arrays, chunk);
  }
  return chunks;
}

absl::Status Check(const Header& header, const DecodeLimits& limits, const Cloud& scan,
                   DecodeLimit* exceeded) {
  if (header.version != kVersion || header.reserved != 0 ||
      header.fields > (kHasIntensity | kHasOffsets)) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "the chunk's header is unknown (version %d, fields %d)", header.version, header.fields));
  }
  if (header.count > 0 && !scan.empty() && header.fields != FieldsOf(scan)) {
    return absl::InvalidArgumentError("the chunks of the scan have different fields");
  }
  const size_t points = scan.size() + header.count;
  if (points > limits.max_scan_points) {
    if (exceeded != nullptr) *exceeded = DecodeLimit::kScanPoints;
    return absl::ResourceExhaustedError(absl::StrFormat(
        "the scan has %d points or more; max_scan_points is %d", points, limits.max_scan_points));
  }
  const size_t bytes = points * sizeof(float) * (3 + std::popcount(header.fields));
  if (bytes > limits.max_scan_bytes) {
    if (exceeded != nullptr) *exceeded = DecodeLimit::kScanBytes;
    return absl::ResourceExhaustedError(
        absl::StrFormat("the scan decodes to %d bytes or more; max_scan_bytes is %d", bytes,
                        limits.max_scan_bytes));
  }
  return absl::OkStatus();
}

absl::Status AppendFull(std::string_view body, size_t count,
                        const std::vector<std::vector<float>*>& arrays) {
  const size_t array_bytes = count * sizeof(float);
  if (body.size() != arrays.size() * array_bytes) {
    return absl::InvalidArgumentError(
        absl::StrFormat("the chunk declares %d points, which take %d bytes, but it has %d", count,
                        arrays.size() * array_bytes, body.size()));
  }
  for (size_t i = 0; i < arrays.size() && count > 0; ++i) {
    std::vector<float>& array = *arrays[i];
    array.resize(array.size() + count);
    std::memcpy(&array[array.size() - count], &body[i * array_bytes], array_bytes);
  }
  return absl::OkStatus();
}

std::vector<std::string> EncodeSample(const Cloud& points, const UplinkPlan& plan) {
  std::optional<PolarSample> sample =
      SampleScan(points, std::max<size_t>(plan.sample_points * plan.percent / 100, 1));
  Uplink uplink = sample ? std::move(sample->uplink) : PlanUplink(points, "adaptive", plan.percent);
  const Scale y_and_z = sample ? sample->angle : uplink.position;
  SampleHeader header;
  header.measured_points = sample ? sample->valid_points : uplink.points.size();
  header.outline_points = sample ? sample->outline_points : 0;
  header.polar = sample ? 1 : 0;
  header.stride = ThinSample(plan.stride, header.outline_points, uplink.points);
  const std::vector<Scale> scales = Declared(FieldsOf(uplink.points), uplink.position, y_and_z,
                                             y_and_z, uplink.intensity, uplink.offset);
  return Split(uplink.points, [&](const auto& arrays, std::string& chunk) {
    chunk.append(reinterpret_cast<const char*>(&header), sizeof header);
    WriteSampledColumns(arrays, scales, chunk);
  });
}

absl::Status AppendSample(std::string_view body, const Header& header, Cloud& scan) {
  SampleHeader sample;
  if (body.size() < sizeof sample) {
    return absl::InvalidArgumentError("the sampled chunk ends within its header");
  }
  std::memcpy(&sample, body.data(), sizeof sample);
  if (sample.stride == 0 || sample.polar > 1) {
    return absl::InvalidArgumentError(
        absl::StrFormat("the sampled chunk's header is unknown (stride %d, coordinates %d)",
                        sample.stride, sample.polar));
  }
  const size_t first = scan.size();
  WAYFIX_RETURN_IF_ERROR(
      AppendSampledColumns(body.substr(sizeof sample), header.count, Arrays(header.fields, scan)));
  if (sample.polar == 1) FromPolar(scan, first);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::vector<std::string>> EncodeScan(const Cloud& points, PointEncoding encoding,
                                                    std::string_view method) {
  return EncodeScan(points, UplinkPlan{encoding, method});
}

absl::StatusOr<std::vector<std::string>> EncodeScan(const Cloud& points, const UplinkPlan& plan) {
  if (!points.IsConsistent()) {
    return absl::InvalidArgumentError("the scan's arrays differ in length");
  }
  if (plan.percent < 1 || plan.percent > 100 || plan.stride == 0) {
    return absl::InvalidArgumentError(
        "the uplink's percent must be 1 to 100, its stride 1 or more");
  }
  if (plan.encoding == PointEncoding::kFull) {
    return Split(points, [](const auto& arrays, std::string& chunk) {
      for (const std::span<const float> array : arrays) {
        chunk.append(reinterpret_cast<const char*>(array.data()), array.size_bytes());
      }
    });
  }
  if (plan.encoding == PointEncoding::kSampled) return EncodeSample(points, plan);
  const Uplink uplink = PlanUplink(points, plan.method, plan.percent);
  const std::vector<Scale> scales =
      Declared(FieldsOf(uplink.points), uplink.position, uplink.position, uplink.position,
               uplink.intensity, uplink.offset);
  return Split(uplink.points, [&](const auto& arrays, std::string& chunk) {
    WriteCompactColumns(arrays, scales, chunk);
  });
}

absl::Status DecodeChunk(std::string_view bytes, PointEncoding encoding, const DecodeLimits& limits,
                         Cloud& scan, DecodeLimit* exceeded) {
  if (bytes.empty()) return absl::OkStatus();
  Header header;
  if (bytes.size() < sizeof header) {
    return absl::InvalidArgumentError(
        absl::StrFormat("the chunk has %d bytes, too few for its header", bytes.size()));
  }
  std::memcpy(&header, bytes.data(), sizeof header);
  bytes.remove_prefix(sizeof header);
  WAYFIX_RETURN_IF_ERROR(Check(header, limits, scan, exceeded));
  const auto arrays = Arrays(header.fields, scan);
  if (encoding == PointEncoding::kFull || header.count == 0) {
    return AppendFull(bytes, header.count, arrays);
  }
  if (encoding == PointEncoding::kSampled) return AppendSample(bytes, header, scan);
  return AppendCompactColumns(bytes, header.count, arrays);
}

SampleInfo ReadSampleInfo(std::string_view bytes) {
  SampleHeader header;
  if (bytes.size() >= sizeof(Header) + sizeof header) {
    std::memcpy(&header, bytes.data() + sizeof(Header), sizeof header);
  }
  return {header.measured_points, header.stride, header.outline_points};
}

uint16_t ThinSample(size_t stride, size_t outline_points, Cloud& points) {
  constexpr size_t kLeastPoints = 600;
  stride = std::min({stride, points.size() / kLeastPoints, size_t{UINT16_MAX}});
  if (stride <= 1) return 1;
  for (std::vector<float>* array : Arrays(FieldsOf(points), points)) {
    size_t kept = std::min(outline_points, array->size());
    for (size_t i = kept; i < array->size(); i += stride) (*array)[kept++] = (*array)[i];
    array->resize(kept);
  }
  return stride;
}

}  // namespace wayfix
