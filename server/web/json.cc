#include "server/web/json.h"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>
#include <google/protobuf/util/json_util.h>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "proto/json.h"
#include "server/runtime/json.h"

namespace wayfix {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

const FieldDescriptor* FindField(const Message& message, const std::string& name) {
  const FieldDescriptor* field = message.GetDescriptor()->FindFieldByName(name);
  if (field == nullptr) field = message.GetDescriptor()->FindFieldByCamelcaseName(name);
  return field == nullptr || field->is_repeated() ? nullptr : field;
}

bool IsTime(const FieldDescriptor& field) {
  return field.message_type() != nullptr && field.message_type()->name() == "Timestamp";
}

bool SetValue(const FieldDescriptor* field, const std::string& text, Message* message) {
  const google::protobuf::Reflection* reflection = message->GetReflection();
  const auto set = [&]<class T>(bool (*parse)(absl::string_view, T*), auto setter) {
    T value{};
    if (!parse(text, &value)) return false;
    (reflection->*setter)(message, field, value);
    return true;
  };
  using google::protobuf::Reflection;
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_INT32:
      return set(absl::SimpleAtoi<int32_t>, &Reflection::SetInt32);
    case FieldDescriptor::CPPTYPE_UINT32:
      return set(absl::SimpleAtoi<uint32_t>, &Reflection::SetUInt32);
    case FieldDescriptor::CPPTYPE_UINT64:
      return set(absl::SimpleAtoi<uint64_t>, &Reflection::SetUInt64);
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return set(absl::SimpleAtod, &Reflection::SetDouble);
    case FieldDescriptor::CPPTYPE_BOOL:
      return set(absl::SimpleAtob, &Reflection::SetBool);
    case FieldDescriptor::CPPTYPE_STRING:
      reflection->SetString(message, field, text);
      return true;
    case FieldDescriptor::CPPTYPE_ENUM: {
      const auto* value = field->enum_type()->FindValueByName(text);
      if (value != nullptr) reflection->SetEnum(message, field, value);
      return value != nullptr;
    }
    case FieldDescriptor::CPPTYPE_MESSAGE:
      return IsTime(*field) && google::protobuf::util::JsonStringToMessage(
                                   ToJsonLine(text), reflection->MutableMessage(message, field))
                                   .ok();
    default:
      return false;
  }
}

std::string Expected(const FieldDescriptor& field) {
  if (IsTime(field)) return "a time such as 2026-05-01T08:00:00Z";
  const auto* names = field.enum_type();
  if (names == nullptr) return absl::StrCat("a value of type ", field.type_name());
  std::string text = "one of";
  for (int i = 1; i < names->value_count(); ++i)
    absl::StrAppend(&text, " ", names->value(i)->name());
  return text;
}

}  // namespace

std::string ToJson(const Message& message) {
  return MessageToJson(message, FieldNames::kLowerCamelCase);
}

absl::Status FromJson(const std::string& body, Message& message) {
  if (body.empty()) return absl::OkStatus();
  const auto parsed = google::protobuf::util::JsonStringToMessage(body, &message);
  if (parsed.ok()) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat("the body is not the JSON of a ",
                                                 message.GetDescriptor()->name(), ": ",
                                                 std::string(parsed.message())));
}

absl::Status SetField(const std::string& path, const std::string& value, Message& message) {
  Message* holder = &message;
  const FieldDescriptor* field = nullptr;
  for (const absl::string_view name : absl::StrSplit(path, '.')) {
    const bool nested = field != nullptr && field->message_type() != nullptr;
    if (nested) holder = holder->GetReflection()->MutableMessage(holder, field);
    field = field == nullptr || nested ? FindField(*holder, std::string(name)) : nullptr;
    if (field == nullptr) {
      return absl::InvalidArgumentError(
          absl::StrCat("unknown parameter '", path, "' for ", message.GetDescriptor()->name()));
    }
  }
  if (SetValue(field, value, holder)) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("the parameter ", path, " is '", value, "', but must be ", Expected(*field)));
}

}  // namespace wayfix
