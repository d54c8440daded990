#pragma once

// What keeps other web sites from using an operator's browser against the server.

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "server/http/message.h"

namespace wayfix {

// Refuses a request that changes something, if a browser sent it for a page of another origin.
absl::Status RefuseCrossSiteWrite(const HttpRequest& request);

// Refuses a Host that is not localhost, an IP address or one of `allowed`, which are in lower case.
// Any site can point a name of its own at the server, and would then be of one origin with it.
absl::Status RefuseForeignHost(const HttpRequest& request, const std::vector<std::string>& allowed);

// The content security policy and its companions.
void AddSecurityHeaders(HttpResponse& response);

}  // namespace wayfix
