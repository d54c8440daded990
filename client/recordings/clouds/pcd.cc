// PCL's Point Cloud Data format, up to version 0.7.

#include <lzf.h>

#include <map>
#include <utility>

#include "absl/strings/numbers.h"
#include "client/recordings/clouds/cloud_file.h"
#include "client/recordings/clouds/words.h"
#include "client/recordings/io/byte_reader.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/io/numbers.h"

namespace wayfix {
namespace {

constexpr uint64_t kMaxValuesPerPoint = 1 << 16;
constexpr uint64_t kLzfBestRatio = 100;

struct PcdField {
  std::string name;
  Scalar type;
  uint32_t count;

  bool is_padding() const { return name == "_"; }
  uint64_t bytes() const { return count * SizeOf(type); }
};

struct PcdHeader {
  std::vector<PcdField> fields;
  uint64_t points = 0;
  std::string encoding;
};

using Entries = std::map<std::string, std::vector<absl::string_view>>;

absl::StatusOr<Scalar> ParseType(absl::string_view letter, absl::string_view size) {
  constexpr std::pair<const char*, Scalar> kTypes[] = {
      {"I1", Scalar::kInt8},   {"I2", Scalar::kInt16},  {"I4", Scalar::kInt32},
      {"I8", Scalar::kInt64},  {"U1", Scalar::kUint8},  {"U2", Scalar::kUint16},
      {"U4", Scalar::kUint32}, {"U8", Scalar::kUint64}, {"F4", Scalar::kFloat32},
      {"F8", Scalar::kFloat64}};
  for (const auto& [name, type] : kTypes) {
    if (absl::AsciiStrToUpper(letter) + std::string(size) == name) return type;
  }
  return Malformed("TYPE %s with SIZE %s is no PCD type", Quoted(letter), Quoted(size));
}

absl::StatusOr<std::vector<PcdField>> ParseFields(Entries& entries) {
  const auto& names = entries[entries.contains("FIELDS") ? "FIELDS" : "COLUMNS"];
  if (names.empty()) return Malformed("the PCD header has no FIELDS");
  if (names.size() > kMaxPointFields) return OverLimit("the header", kMaxPointFields, "fields");
  for (const auto& [key, usual] : {std::pair{"SIZE", "4"}, {"TYPE", "F"}, {"COUNT", "1"}}) {
    const size_t given = entries.try_emplace(key, names.size(), usual).first->second.size();
    if (given != names.size()) {
      return Malformed("the PCD header has %d FIELDS but %d values of %s", names.size(), given,
                       key);
    }
  }
  std::vector<PcdField> fields;
  uint64_t values = 0;
  for (size_t i = 0; i < names.size(); ++i) {
    WAYFIX_ASSIGN_OR_RETURN(const Scalar type, ParseType(entries["TYPE"][i], entries["SIZE"][i]));
    uint32_t count = 0;
    if (!absl::SimpleAtoi(entries["COUNT"][i], &count)) {
      return Malformed("COUNT %s is not a count", Quoted(entries["COUNT"][i]));
    }
    values += count;
    // Old versions of PCL wrote 0 for 1.
    fields.push_back({std::string(names[i]), type, std::max(count, 1U)});
  }
  if (values > kMaxValuesPerPoint) return OverLimit("a point", kMaxValuesPerPoint, "values");
  return fields;
}

// Takes the header off `text`.
absl::StatusOr<PcdHeader> ParseHeader(absl::string_view& text) {
  Entries entries;
  while (!entries.contains("DATA")) {
    if (text.empty() || entries.size() > 32) {
      return Malformed("is truncated or no PCD file: its header has no DATA line");
    }
    const std::vector<absl::string_view> words = TakeLine(text, kMaxPointFields + 2);
    if (words.empty() || words[0][0] == '#') continue;
    entries[absl::AsciiStrToUpper(words[0])].assign(words.begin() + 1, words.end());
  }
  PcdHeader header;
  WAYFIX_ASSIGN_OR_RETURN(header.fields, ParseFields(entries));
  if (!entries["DATA"].empty()) header.encoding = absl::AsciiStrToLower(entries["DATA"][0]);

  std::map<std::string, uint32_t> sizes;
  for (const char* key : {"WIDTH", "HEIGHT", "POINTS"}) {
    if (!entries[key].empty() && !absl::SimpleAtoi(entries[key][0], &sizes[key])) {
      return Malformed("%s %s is not a count", key, Quoted(entries[key][0]));
    }
  }
  if (sizes.empty()) return Malformed("the PCD header has neither POINTS nor WIDTH");
  const uint64_t grid = uint64_t{sizes["WIDTH"]} * sizes.try_emplace("HEIGHT", 1).first->second;
  header.points = sizes.contains("POINTS") ? sizes["POINTS"] : grid;
  if (grid != 0 && grid != header.points) {
    return Malformed("WIDTH times HEIGHT is %d, but POINTS is %d", grid, header.points);
  }
  if (header.points > kMaxCloudPoints) return OverLimit("the cloud", kMaxCloudPoints, "points");
  return header;
}

absl::StatusOr<PointTable> ParseAscii(const PcdHeader& header, absl::string_view text) {
  std::vector<std::string> names;
  size_t columns = 0;
  size_t padding = 0;  // Some writers print it, and some leave it out.
  for (const PcdField& field : header.fields) {
    (field.is_padding() ? padding : columns) += field.count;
    if (!field.is_padding()) names.push_back(field.name);
  }
  std::vector<double> values;
  for (uint64_t point = 0; point < header.points;) {
    if (text.empty())
      return Malformed("is truncated: it has %d of %d points", point, header.points);
    const std::vector<absl::string_view> words = TakeLine(text, columns + padding + 1);
    if (words.empty()) continue;
    ++point;
    if (words.size() != columns && words.size() != columns + padding) {
      return Malformed("point %d does not have the %d values of the header", point, columns);
    }
    size_t column = 0;
    for (const PcdField& field : header.fields) {
      if (field.is_padding()) {
        column += words.size() == columns ? 0 : field.count;
        continue;
      }
      const std::optional<double> value = ParseNumber(words[column]);
      if (!value) return Malformed("point %d: %s is not a number", point, Quoted(words[column]));
      values.push_back(*value);
      column += field.count;
    }
  }
  return PointTable::FromRows(names, values);
}

uint64_t PointBytes(const std::vector<PcdField>& fields) {
  uint64_t bytes = 0;
  for (const PcdField& field : fields) bytes += field.bytes();
  return bytes;
}

absl::StatusOr<PointTable> ParseBinary(const PcdHeader& header, std::string bytes,
                                       uint64_t offset) {
  const uint64_t stride = PointBytes(header.fields);
  if (const uint64_t held = (bytes.size() - offset) / stride; held < header.points) {
    return Malformed("is truncated: it has %d of %d points", held, header.points);
  }
  std::vector<PointField> fields;
  for (const PcdField& field : header.fields) {
    if (!field.is_padding()) fields.push_back({field.name, field.type, offset, stride});
    offset += field.bytes();
  }
  return PointTable::Create(std::move(bytes), std::move(fields), header.points);
}

// LZF over one array a field.
absl::StatusOr<PointTable> ParseCompressed(PcdHeader header, absl::string_view data) {
  ByteReader reader(data);
  const uint64_t packed_size = reader.Number<uint32_t>();
  const uint64_t size = reader.Number<uint32_t>();
  const absl::string_view packed = reader.Bytes(packed_size);
  if (!reader.ok()) return Malformed("is truncated within its compressed points");
  if (size > kMaxCloudBytes) return OverLimit("the unpacked cloud", kMaxCloudBytes, "bytes");
  if (size != PointBytes(header.fields) * header.points) {
    std::erase_if(header.fields, [](const PcdField& field) { return field.is_padding(); });
  }
  if (size == 0 || size != PointBytes(header.fields) * header.points ||
      size > packed_size * kLzfBestRatio) {
    return Malformed("the size of the compressed points does not fit the header");
  }
  std::string bytes(size, '\0');
  if (lzf_decompress(packed.data(), packed.size(), bytes.data(), size) != size) {
    return Malformed("the compressed points are damaged");
  }
  std::vector<PointField> fields;
  uint64_t offset = 0;
  for (const PcdField& field : header.fields) {
    if (!field.is_padding()) fields.push_back({field.name, field.type, offset, field.bytes()});
    offset += field.bytes() * header.points;
  }
  return PointTable::Create(std::move(bytes), std::move(fields), header.points);
}

}  // namespace

absl::StatusOr<PointTable> ParsePcd(std::string bytes) {
  absl::string_view data = bytes;
  WAYFIX_ASSIGN_OR_RETURN(const PcdHeader header, ParseHeader(data));
  if (header.encoding == "ascii" || header.points == 0) return ParseAscii(header, data);
  if (header.encoding == "binary_compressed") return ParseCompressed(header, data);
  if (header.encoding != "binary") {
    return Malformed("DATA %s is not ascii, binary or binary_compressed", Quoted(header.encoding));
  }
  const size_t offset = bytes.size() - data.size();
  return ParseBinary(header, std::move(bytes), offset);
}

}  // namespace wayfix
