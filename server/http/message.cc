#include "server/http/message.h"

#include <algorithm>
#include <charconv>
#include <cstdint>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "server/runtime/json.h"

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

nlohmann::ordered_json ErrorJson(const absl::Status& status) {
  return {{"code", absl::StatusCodeToString(status.code())},
          {"message", std::string(status.message())}};
}

HttpResponse ErrorResponse(const absl::Status& status) {
  return ErrorResponse(status, HttpCode(status.code()));
}

HttpResponse ErrorResponse(const absl::Status& status, int http_code) {
  HttpResponse response{.status = http_code,
                        .content_type = "application/json",
                        .body = ToJsonLine(ErrorJson(status)) + "\n"};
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

}  // namespace wayfix
