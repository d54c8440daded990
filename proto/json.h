#pragma once

#include <string>

namespace google::protobuf {
class Message;
}

namespace wayfix {

enum class FieldNames { kLowerCamelCase, kAsDeclared };

// Protobuf's JSON mapping on one line, with fields at their default values written out.
std::string MessageToJson(const google::protobuf::Message& message, FieldNames names);

}  // namespace wayfix
