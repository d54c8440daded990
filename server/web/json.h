#pragma once

#include <string>

#include "absl/status/status.h"

namespace google::protobuf {
class Message;
}

namespace wayfix {

// One line, with field names in lowerCamelCase.
std::string ToJson(const google::protobuf::Message& message);

// An empty body is an empty message. Refuses unknown fields.
absl::Status FromJson(const std::string& body, google::protobuf::Message& message);

// Sets a field from text. `path` is dotted, in either spelling: filter.mapName or filter.map_name.
absl::Status SetField(const std::string& path, const std::string& value,
                      google::protobuf::Message& message);

}  // namespace wayfix
