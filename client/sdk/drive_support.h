#pragma once

#include <grpcpp/channel.h>

#include <memory>
#include <string>

#include "client/sdk/connection.h"

namespace wayfix {

// Call it before a request that names a drive or a segment. A server from before drives ignores
// those fields, and would answer for the newest drive, or delete it. This fails on such a server.
absl::Status RequireDrives(const Connection& connection,
                           const std::shared_ptr<grpc::Channel>& channel,
                           const std::string& vehicle_id);

}  // namespace wayfix
