#include "server/web/guards.h"

#include <algorithm>

#include "absl/strings/ascii.h"

namespace wayfix {

absl::Status RefuseCrossSiteWrite(const HttpRequest& request) {
  if (request.method == "GET") return absl::OkStatus();
  // Browsers send Sec-Fetch-Site over TLS and to loopback, and Origin always. Others send neither.
  const std::string_view site = request.Header("sec-fetch-site");
  const std::string_view origin = request.Header("origin");
  const std::string host(request.Header("host"));
  const bool own = site.empty()
                       ? origin.empty() || origin == "http://" + host || origin == "https://" + host
                       : site == "same-origin";
  return own ? absl::OkStatus() : absl::PermissionDeniedError("cross-site writes are refused");
}

absl::Status RefuseForeignHost(const HttpRequest& request,
                               const std::vector<std::string>& allowed) {
  const std::string_view header = request.Header("host");
  const std::string host = absl::AsciiStrToLower(std::string(header.substr(0, header.find(':'))));
  const bool address =
      host.starts_with('[') || host.find_first_not_of("0123456789.") == std::string::npos;
  if (address || host == "localhost" || host.ends_with(".localhost")) return absl::OkStatus();
  if (std::ranges::count(allowed, host) > 0) return absl::OkStatus();
  return absl::PermissionDeniedError(
      "this server answers only to localhost, its address and its --allowed-hosts, not to '" +
      host + "'");
}

void AddSecurityHeaders(HttpResponse& response) {
  response.headers.insert({
      {"Content-Security-Policy",
       "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
       "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"},
      {"Cross-Origin-Opener-Policy", "same-origin"},
      {"Cross-Origin-Resource-Policy", "same-origin"},
      {"Referrer-Policy", "same-origin"},
  });
}

}  // namespace wayfix
