#include "client/cli/text.h"

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cmath>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "core/base/status.h"
#include "core/base/unicode.h"
#include "proto/json.h"

namespace wayfix::cli {
namespace {

absl::Status CannotWrite(const std::string& path) {
  return absl::FailedPreconditionError(
      absl::StrFormat("cannot write %s: %s", path, std::strerror(errno)));
}

// A count is written as an integer, and any other figure with seven significant digits.
nlohmann::ordered_json AsNumber(double value) {
  if (!std::isfinite(value)) return nullptr;
  if (value == std::rint(value) && std::abs(value) < 0x1p63) return static_cast<int64_t>(value);
  return nlohmann::ordered_json::parse(absl::StrFormat("%.7g", value));
}

nlohmann::ordered_json AsObject(const Figures& figures) {
  auto object = nlohmann::ordered_json::object();
  for (const auto& [name, value] : figures) object[name] = AsNumber(value);
  return object;
}

// `json` is valid UTF-8 on one line, so only its strings can hold characters that do not show.
std::string EscapeHiddenInJson(const std::string& json) {
  std::string escaped;
  for (size_t at = 0; at < json.size();) {
    const auto first = static_cast<unsigned char>(json[at]);
    const std::string character = json.substr(at, std::max(1, std::countl_one(first)));
    at += character.size();
    if (absl::ascii_isprint(first) || EscapeHidden(character) == character) {
      escaped += character;
      continue;
    }
    const std::string quoted = nlohmann::json(character).dump(
        -1, ' ', /*ensure_ascii=*/true, nlohmann::json::error_handler_t::replace);
    escaped += quoted.substr(1, quoted.size() - 2);
  }
  return escaped;
}

}  // namespace

absl::StatusOr<std::vector<double>> ParseNumbers(const std::string& name, const std::string& form,
                                                 const std::string& text) {
  const std::vector<std::string> words =
      absl::StrSplit(text, absl::ByAnyChar(" ,\t"), absl::SkipEmpty());
  std::vector<double> values(std::ranges::count(form, ' ') + 1);
  bool valid = words.size() == values.size();
  for (size_t i = 0; valid && i < values.size(); ++i) {
    valid = absl::SimpleAtod(words[i], &values[i]) && std::isfinite(values[i]);
  }
  if (valid) return values;
  return absl::InvalidArgumentError(
      absl::StrFormat(R"(%s must be %d numbers, "%s", not "%s")", name, values.size(), form, text));
}

absl::StatusOr<v1::Pose> ParsePose(const std::string& name, const std::string& text) {
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<double> values,
                          ParseNumbers(name, "x y z qx qy qz qw", text));
  v1::Pose pose;
  pose.mutable_position()->set_x(values[0]);
  pose.mutable_position()->set_y(values[1]);
  pose.mutable_position()->set_z(values[2]);
  pose.mutable_orientation()->set_x(values[3]);
  pose.mutable_orientation()->set_y(values[4]);
  pose.mutable_orientation()->set_z(values[5]);
  pose.mutable_orientation()->set_w(values[6]);
  return pose;
}

absl::StatusOr<MapPose> ParseMapPose(const std::string& name, const std::string& words,
                                     const std::string& text) {
  if (absl::StatusOr<v1::Pose> pose = ParsePose(name, text); pose.ok()) return MapPose{*pose};
  const absl::StatusOr<std::vector<double>> values = ParseNumbers(name, "x y yaw_deg", text);
  if (!values.ok()) {
    return absl::InvalidArgumentError(absl::StrFormat(
        R"(%s must be 7 numbers, "x y z qx qy qz qw", or 3, "x y yaw_deg", or %s, not "%s")", name,
        words, text));
  }
  MapPose planar{.on_ground = true};
  planar.pose.mutable_position()->set_x((*values)[0]);
  planar.pose.mutable_position()->set_y((*values)[1]);
  const double half_turn_rad = (*values)[2] * M_PI / 360;
  planar.pose.mutable_orientation()->set_z(std::sin(half_turn_rad));
  planar.pose.mutable_orientation()->set_w(std::cos(half_turn_rad));
  return planar;
}

std::string ToJson(const google::protobuf::Message& message) {
  return EscapeHiddenInJson(MessageToJson(message, FieldNames::kAsDeclared));
}

std::string ToJson(const Figures& figures) { return AsObject(figures).dump(); }

std::string GroupsToJson(const FiguresByName& groups) {
  auto object = nlohmann::ordered_json::object();
  for (const auto& [name, figures] : groups) object[name] = AsObject(figures);
  return EscapeHiddenInJson(
      object.dump(-1, ' ', false, nlohmann::ordered_json::error_handler_t::replace));
}

std::string PlainName(const std::string& name, const std::string& prefix) {
  if (!name.starts_with(prefix) || name.ends_with("UNSPECIFIED")) return "-";
  return absl::StrReplaceAll(absl::AsciiStrToLower(name.substr(prefix.size())), {{"_", " "}});
}

std::string NameOf(v1::TrackingState state) {
  return PlainName(v1::TrackingState_Name(state), "TRACKING_STATE_");
}

std::string NameOf(v1::LocalizationState state) {
  return PlainName(v1::LocalizationState_Name(state), "LOCALIZATION_STATE_");
}

std::string NameOf(const v1::Localization& localization) {
  return localization.has_search() ? "searching" : NameOf(localization.state());
}

std::string NameOf(v1::SessionState state) {
  return PlainName(v1::SessionState_Name(state), "SESSION_STATE_");
}

std::string NameOrDash(const std::string& name) { return name.empty() ? "-" : DisplayName(name); }

std::string Describe(const v1::Pose& pose) {
  const v1::Quaternion& q = pose.orientation();
  const double yaw =
      std::atan2(2 * (q.w() * q.z() + q.x() * q.y()), 1 - 2 * (q.y() * q.y() + q.z() * q.z()));
  return absl::StrFormat("x %7.2f y %7.2f z %6.2f yaw %4.0f", pose.position().x(),
                         pose.position().y(), pose.position().z(), yaw * 180 / M_PI);
}

absl::Status CheckWritable(const std::string& path) {
  std::error_code ignored;
  const bool existed = std::filesystem::exists(std::filesystem::symlink_status(path, ignored));
  if (std::filesystem::is_fifo(path, ignored)) return absl::OkStatus();
  if (!std::ofstream(path, std::ios::app)) return CannotWrite(path);
  if (!existed) std::filesystem::remove(path, ignored);
  return absl::OkStatus();
}

absl::Status WriteFile(const std::string& path, const std::string& contents) {
  std::ofstream file(path, std::ios::binary);
  file << contents;
  file.close();
  return file ? absl::OkStatus() : CannotWrite(path);
}

}  // namespace wayfix::cli
