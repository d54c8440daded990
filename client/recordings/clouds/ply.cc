// The Stanford polygon format. Its "vertex" element is the cloud.

#include <cmath>
#include <optional>
#include <utility>

#include "absl/strings/numbers.h"
#include "client/recordings/clouds/cloud_file.h"
#include "client/recordings/clouds/words.h"
#include "client/recordings/io/errors.h"
#include "client/recordings/io/numbers.h"

namespace wayfix {
namespace {

struct Property {
  std::string name;
  Scalar type;
  std::optional<Scalar> list_length;
};

struct Element {
  std::string name;
  uint64_t count = 0;
  std::vector<Property> properties;
};

struct PlyHeader {
  bool ascii = false;
  bool big_endian = false;
  std::vector<Element> elements;
};

absl::StatusOr<Scalar> ParseType(absl::string_view name) {
  constexpr std::tuple<const char*, const char*, Scalar> kTypes[] = {
      {"char", "int8", Scalar::kInt8},        {"uchar", "uint8", Scalar::kUint8},
      {"short", "int16", Scalar::kInt16},     {"ushort", "uint16", Scalar::kUint16},
      {"int", "int32", Scalar::kInt32},       {"uint", "uint32", Scalar::kUint32},
      {"int64", "int64", Scalar::kInt64},     {"uint64", "uint64", Scalar::kUint64},
      {"float", "float32", Scalar::kFloat32}, {"double", "float64", Scalar::kFloat64}};
  for (const auto& [old_name, sized_name, type] : kTypes) {
    if (name == old_name || name == sized_name) return type;
  }
  return Malformed("%s is no PLY type", Quoted(name));
}

absl::Status AddProperty(const std::vector<absl::string_view>& words, PlyHeader& header) {
  const bool is_list = words.size() >= 5 && words[1] == "list";
  if (header.elements.empty() || words.size() < 3) {
    return Malformed("the PLY header has a malformed property");
  }
  Property property{std::string(words[is_list ? 4 : 2])};
  WAYFIX_ASSIGN_OR_RETURN(property.type, ParseType(words[is_list ? 3 : 1]));
  if (is_list) {
    WAYFIX_ASSIGN_OR_RETURN(property.list_length, ParseType(words[2]));
  }
  std::vector<Property>& properties = header.elements.back().properties;
  if (properties.size() == kMaxPointFields)
    return OverLimit("an element", kMaxPointFields, "properties");
  properties.push_back(std::move(property));
  return absl::OkStatus();
}

// Takes the header off `text`.
absl::StatusOr<PlyHeader> ParseHeader(absl::string_view& text) {
  const std::vector<absl::string_view> magic = TakeLine(text, 1);
  if (magic.empty() || absl::AsciiStrToLower(magic[0]) != "ply") {
    return Malformed("is no PLY file: it does not start with \"ply\"");
  }
  PlyHeader header;
  absl::string_view format;
  while (true) {
    if (text.empty()) return Malformed("is truncated: its header has no end_header line");
    const std::vector<absl::string_view> words = TakeLine(text, 5);
    if (words.empty()) continue;
    if (words[0] == "end_header") break;
    if (words[0] == "format" && words.size() > 1) format = words[1];
    if (words[0] == "property") WAYFIX_RETURN_IF_ERROR(AddProperty(words, header));
    if (words[0] != "element") continue;
    if (header.elements.size() == kMaxPointFields)
      return OverLimit("the header", kMaxPointFields, "elements");
    Element& element = header.elements.emplace_back();
    if (words.size() != 3 || !absl::SimpleAtoi(words[2], &element.count)) {
      return Malformed("the PLY header has an element without a name and a count");
    }
    element.name = std::string(words[1]);
  }
  header.ascii = format == "ascii";
  header.big_endian = format == "binary_big_endian";
  if (!header.ascii && !header.big_endian && format != "binary_little_endian") {
    return Malformed("%s is no PLY format", Quoted(format));
  }
  return header;
}

absl::StatusOr<double> TakeValue(const PlyHeader& header, Scalar type, absl::string_view& data) {
  if (header.ascii) {
    const absl::string_view word = TakeWord(data);
    if (const std::optional<double> value = ParseNumber(word)) return *value;
    if (!word.empty()) return Malformed("%s is not a number", Quoted(word));
  } else if (data.size() >= SizeOf(type)) {
    const double value = LoadScalar(data.data(), type, header.big_endian);
    data.remove_prefix(SizeOf(type));
    return value;
  }
  return Malformed("the file is truncated");
}

// Takes one item off `data`, and appends its values other than lists.
absl::Status TakeItem(const PlyHeader& header, const Element& element, absl::string_view& data,
                      std::vector<double>& values) {
  for (const Property& property : element.properties) {
    WAYFIX_ASSIGN_OR_RETURN(const double value,
                            TakeValue(header, property.list_length.value_or(property.type), data));
    if (!property.list_length) {
      values.push_back(value);
      continue;
    }
    if (!(value >= 0 && value <= kMaxCloudBytes))
      return Malformed("a list has the length %g", value);
    for (auto left = static_cast<uint64_t>(value); left > 0; --left) {
      WAYFIX_RETURN_IF_ERROR(TakeValue(header, property.type, data).status());
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<double>> TakeElement(const PlyHeader& header, const Element& element,
                                                absl::string_view& data) {
  std::vector<double> values;
  for (uint64_t i = 0; i < element.count && !element.properties.empty(); ++i) {
    if (element.name != "vertex") values.clear();
    if (absl::Status status = TakeItem(header, element, data, values); !status.ok()) {
      return Within(absl::StrFormat("%s %d of %d", Printable(element.name), i + 1, element.count),
                    status);
    }
  }
  return values;
}

// Binary vertices of one size are used where they lie.
absl::StatusOr<PointTable> ViewVertices(const PlyHeader& header, const Element& vertices,
                                        std::string bytes, uint64_t offset) {
  uint64_t stride = 0;
  for (const Property& property : vertices.properties) stride += SizeOf(property.type);
  std::vector<PointField> fields;
  for (const Property& property : vertices.properties) {
    fields.push_back({property.name, property.type, offset, stride});
    offset += SizeOf(property.type);
  }
  return PointTable::Create(std::move(bytes), std::move(fields), vertices.count, header.big_endian);
}

}  // namespace

absl::StatusOr<PointTable> ParsePly(std::string bytes) {
  absl::string_view data = bytes;
  WAYFIX_ASSIGN_OR_RETURN(const PlyHeader header, ParseHeader(data));
  for (const Element& element : header.elements) {
    if (element.name != "vertex") {
      WAYFIX_RETURN_IF_ERROR(TakeElement(header, element, data).status());
      continue;
    }
    if (element.count > kMaxCloudPoints) return OverLimit("the cloud", kMaxCloudPoints, "points");
    std::vector<std::string> names;
    for (const Property& property : element.properties) {
      if (!property.list_length) names.push_back(property.name);
    }
    if (!header.ascii && names.size() == element.properties.size()) {
      const size_t offset = bytes.size() - data.size();
      return ViewVertices(header, element, std::move(bytes), offset);
    }
    WAYFIX_ASSIGN_OR_RETURN(const std::vector<double> values, TakeElement(header, element, data));
    return PointTable::FromRows(names, values);
  }
  return Malformed("holds no points: it has no \"vertex\" element");
}

}  // namespace wayfix
