#pragma once

// What keeps other web sites from using an operator's browser against the server.

#include "absl/status/status.h"
#include "server/http/message.h"

namespace wayfix {

// Refuses a request that changes something, if a browser sent it for a page of another origin.
absl::Status RefuseCrossSiteWrite(const HttpRequest& request);

// Refuses a Host that is neither localhost nor an IP address. Any site can point a name of its own
// at 127.0.0.1, and would then be of one origin with a server that relies on loopback for safety.
absl::Status RefuseForeignHost(const HttpRequest& request);

// The content security policy and its companions.
void AddSecurityHeaders(HttpResponse& response);

}  // namespace wayfix
