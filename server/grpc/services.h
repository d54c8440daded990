#pragma once

#include <grpcpp/impl/service_type.h>

#include <memory>

#include "server/grpc/reactors.h"

// Handlers for a service with the members `context_` and `calls_`, the latter of type `Calls*`.
// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name.
#define WAYFIX_UNARY(Name)                                                                       \
  grpc::ServerUnaryReactor* Name(grpc::CallbackServerContext* rpc,                               \
                                 const v1::Name##Request* request, v1::Name##Response* response) \
      override {                                                                                 \
    return ServeUnary(context_, rpc, calls_, &Calls::Name, request, response);                   \
  }
#define WAYFIX_FEED(Name)                                                                         \
  grpc::ServerWriteReactor<v1::Name##Response>* Name(grpc::CallbackServerContext* rpc,            \
                                                     const v1::Name##Request* request) override { \
    return ServeFeed(context_, rpc, calls_, &Calls::Name, request);                               \
  }
// NOLINTEND(bugprone-macro-parentheses)

namespace wayfix {

class Fleet;
class SavedMaps;
struct IngestContext;

// Ends the stream of a vehicle that has offered heartbeats, once it has been silent for `timeout`.
std::unique_ptr<grpc::Service> MakeVehicleService(const IngestContext& context,
                                                  absl::Duration timeout);
std::unique_ptr<grpc::Service> MakeFleetService(const CallContext& context, Fleet* fleet);
std::unique_ptr<grpc::Service> MakeMapService(const CallContext& context, SavedMaps* maps);

}  // namespace wayfix
