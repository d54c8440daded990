#include "server/fleet/fleet.h"
#include "server/grpc/services.h"
#include "wayfix/v1/fleet.grpc.pb.h"

namespace wayfix {
namespace {

using Rpc = grpc::CallbackServerContext;

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name.
#define WAYFIX_UNARY(Name)                                                     \
  grpc::ServerUnaryReactor* Name(Rpc* rpc, const v1::Name##Request* request,   \
                                 v1::Name##Response* response) override {      \
    return ServeUnary(context_, rpc, fleet_, &Fleet::Name, request, response); \
  }
#define WAYFIX_FEED(Name)                                                                        \
  grpc::ServerWriteReactor<v1::Name##Response>* Name(Rpc* rpc, const v1::Name##Request* request) \
      override {                                                                                 \
    return ServeFeed(context_, rpc, fleet_, &Fleet::Name, request);                              \
  }
// NOLINTEND(bugprone-macro-parentheses)

class FleetService final : public v1::FleetService::CallbackService {
 public:
  FleetService(const CallContext& context, Fleet* fleet) : context_(context), fleet_(fleet) {}

  WAYFIX_UNARY(GetServerInfo)
  WAYFIX_UNARY(ListSessions)
  WAYFIX_UNARY(GetSession)
  WAYFIX_FEED(WatchSessions)
  WAYFIX_FEED(WatchSession)
  WAYFIX_UNARY(GetTrajectory)
  WAYFIX_FEED(GetMapSnapshot)
  WAYFIX_UNARY(ResetSession)
  WAYFIX_UNARY(SetSessionPose)
  WAYFIX_UNARY(DeleteSession)

 private:
  const CallContext context_;
  Fleet* const fleet_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeFleetService(const CallContext& context, Fleet* fleet) {
  return std::make_unique<FleetService>(context, fleet);
}

}  // namespace wayfix
