#pragma once

#include <functional>
#include <map>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"

namespace wayfix {

struct HttpRequest {
  std::string method;                          // HEAD arrives as GET.
  std::string path;                            // As sent, without the query.
  std::map<std::string, std::string> query;    // Decoded.
  std::map<std::string, std::string> headers;  // By lower-case name.
  std::string body;
  bool secure = false;  // It came over TLS.

  // Empty when there is none.
  std::string_view Header(const std::string& name) const;
  std::string_view Cookie(std::string_view name) const;
};

// A part of a streamed body.
struct HttpChunk {
  std::string data;  // May be empty.
  bool last = false;
  absl::Duration pause;  // Before the next part is asked for.
};

// Makes the next part of a body. It is called only when the previous part has been written, so a
// slow client holds one part and no thread. An error cuts the response short, visibly.
using HttpStream = std::function<absl::StatusOr<HttpChunk>()>;

struct HttpResponse {
  int status = 200;
  std::string content_type = "text/plain; charset=utf-8";
  std::string body;
  std::map<std::string, std::string> headers;
  HttpStream stream;           // When set, it follows `body`.
  std::shared_ptr<void> slot;  // Held until the connection's next request, or its end.
  bool close = false;          // The connection ends after this response.
};

// {"code":"NOT_FOUND","message":"..."}
nlohmann::ordered_json ErrorJson(const absl::Status& status);
// That as the body, with the HTTP code that Google's APIs use for the status.
HttpResponse ErrorResponse(const absl::Status& status);
// The same with another HTTP code.
HttpResponse ErrorResponse(const absl::Status& status, int http_code);
// 405, with the methods that the path takes.
HttpResponse WrongMethod(const std::string& allowed);

// Splits a request target into `request`'s path and query. False if it is malformed.
bool ParseTarget(std::string_view target, HttpRequest& request);

// Absent if an escape is malformed.
std::optional<std::string> PercentDecode(std::string_view text);

}  // namespace wayfix
