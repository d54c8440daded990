#include "server/http/message.h"

#include <algorithm>
#include <charconv>
#include <cstdint>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"

namespace wayfix {
namespace {

int HttpCode(absl::StatusCode code) {
  using enum absl::StatusCode;
  switch (code) {
    case kInvalidArgument:
    case kFailedPrecondition:
    case kOutOfRange:
      return 400;
    case kUnauthenticated:
      return 401;
    case kPermissionDenied:
      return 403;
    case kNotFound:
      return 404;
    case kAlreadyExists:
    case kAborted:
      return 409;
    case kResourceExhausted:
      return 429;
    case kUnimplemented:
      return 501;
    case kUnavailable:
      return 503;
    case kDeadlineExceeded:
      return 504;
    default:
      return 500;
  }
}

// The length of the well-formed UTF-8 sequence that starts `text`, or 0.
size_t SequenceLength(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text[0]);
  if (lead < 0x80) return 1;
  const size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC2 || lead > 0xF4 || length > text.size()) return 0;
  uint32_t point = lead & (0x7F >> length);
  for (const char byte : text.substr(1, length - 1)) {
    if ((byte & 0xC0) != 0x80) return 0;
    point = point << 6 | (byte & 0x3F);
  }
  constexpr uint32_t kLowest[] = {0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = point >= 0xD800 && point <= 0xDFFF;
  return point < kLowest[length] || point > 0x10FFFF || surrogate ? 0 : length;
}

}  // namespace

std::string_view HttpRequest::Header(const std::string& name) const {
  const auto header = headers.find(name);
  return header == headers.end() ? std::string_view() : header->second;
}

std::string_view HttpRequest::Cookie(std::string_view name) const {
  const std::string_view header = Header("cookie");
  for (absl::string_view part :
       absl::StrSplit(absl::string_view(header.data(), header.size()), ';')) {
    part = absl::StripAsciiWhitespace(part);
    const std::string_view cookie(part.data(), part.size());
    if (cookie.find('=') == name.size() && cookie.starts_with(name)) {
      return cookie.substr(name.size() + 1);
    }
  }
  return {};
}

std::string ErrorJson(const absl::Status& status) {
  return absl::StrCat(R"({"code":")", absl::StatusCodeToString(status.code()), R"(","message":)",
                      JsonString(std::string(status.message())), "}");
}

HttpResponse ErrorResponse(const absl::Status& status) {
  return ErrorResponse(status, HttpCode(status.code()));
}

HttpResponse ErrorResponse(const absl::Status& status, int http_code) {
  HttpResponse response{
      .status = http_code, .content_type = "application/json", .body = ErrorJson(status) + "\n"};
  if (http_code == 401) response.headers["WWW-Authenticate"] = "Bearer";
  if (http_code == 429 || http_code == 503) response.headers["Retry-After"] = "1";
  return response;
}

HttpResponse WrongMethod(const std::string& allowed) {
  HttpResponse response =
      ErrorResponse(absl::UnimplementedError("this path takes " + allowed), 405);
  response.headers["Allow"] = allowed;
  return response;
}

bool ParseTarget(std::string_view target, HttpRequest& request) {
  if (!target.starts_with('/')) return false;
  const size_t mark = target.find('?');
  request.path = target.substr(0, mark);
  if (mark == std::string_view::npos) return true;

  std::string query(target.substr(mark + 1));
  std::replace(query.begin(), query.end(), '+', ' ');
  for (const absl::string_view pair : absl::StrSplit(query, '&', absl::SkipEmpty())) {
    const std::pair<std::string, std::string> parts = absl::StrSplit(pair, absl::MaxSplits('=', 1));
    const std::optional<std::string> name = PercentDecode(parts.first);
    const std::optional<std::string> value = PercentDecode(parts.second);
    if (!name || !value || !request.query.emplace(*name, *value).second) return false;
  }
  return true;
}

std::optional<std::string> PercentDecode(std::string_view text) {
  std::string decoded;
  for (size_t i = 0; i < text.size(); ++i) {
    auto byte = static_cast<uint8_t>(text[i]);
    if (byte == '%') {
      if (text.size() - i < 3) return std::nullopt;
      const char* digits = text.data() + i + 1;
      if (std::from_chars(digits, digits + 2, byte, 16).ptr != digits + 2) return std::nullopt;
      i += 2;
    }
    decoded += static_cast<char>(byte);
  }
  return decoded;
}

std::string JsonString(std::string_view text) {
  std::string json = "\"";
  while (!text.empty()) {
    const size_t length = SequenceLength(text);
    const auto lead = static_cast<uint8_t>(text[0]);
    if (length == 0) {
      json += "\\ufffd";
    } else if (lead < 0x20) {
      absl::StrAppendFormat(&json, "\\u%04x", lead);
    } else {
      if (lead == '"' || lead == '\\') json += '\\';
      json += text.substr(0, length);
    }
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return json + '"';
}

}  // namespace wayfix
