#pragma once

// Tells the failures that pass by themselves from those that a person must mend.

#include "client/sdk/connection.h"

namespace wayfix {

// Whether a call that ended so may succeed when it is made again.
bool IsLostLink(const absl::Status& status);

// Whether a failure to connect, as Connection::Explain words it, comes from a wrong certificate,
// TLS setting or port, and not from a server that is absent. It may contact the server, without
// the token, for up to two seconds.
bool IsMisconfigured(const Connection& connection, const absl::Status& status);

}  // namespace wayfix
