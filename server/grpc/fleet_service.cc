#include "server/fleet/fleet.h"
#include "server/grpc/services.h"
#include "wayfix/v1/fleet.grpc.pb.h"

namespace wayfix {
namespace {

class FleetService final : public v1::FleetService::CallbackService {
 public:
  FleetService(const CallContext& context, Fleet* fleet) : context_(context), calls_(fleet) {}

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
  WAYFIX_UNARY(ListDrives)
  WAYFIX_UNARY(ListEvents)
  WAYFIX_FEED(WatchEvents)

 private:
  using Calls = Fleet;
  const CallContext context_;
  Calls* const calls_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeFleetService(const CallContext& context, Fleet* fleet) {
  return std::make_unique<FleetService>(context, fleet);
}

}  // namespace wayfix
