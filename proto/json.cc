#include "proto/json.h"

#include <google/protobuf/util/json_util.h>

namespace wayfix {

std::string MessageToJson(const google::protobuf::Message& message, FieldNames names) {
  google::protobuf::util::JsonPrintOptions options;
  options.preserve_proto_field_names = names == FieldNames::kAsDeclared;
#if GOOGLE_PROTOBUF_VERSION >= 5026000 || !defined(GOOGLE_PROTOBUF_VERSION)
  options.always_print_fields_with_no_presence = true;
#else
  options.always_print_primitive_fields = true;
#endif
  std::string json;
  return google::protobuf::util::MessageToJsonString(message, &json, options).ok() ? json : "null";
}

}  // namespace wayfix
