#include "client/sdk/drive_support.h"

#include "client/sdk/calls.h"
#include "wayfix/v1/fleet.grpc.pb.h"

namespace wayfix {

absl::Status RequireDrives(const Connection& connection,
                           const std::shared_ptr<grpc::Channel>& channel,
                           const std::string& vehicle_id) {
  using Stub = v1::FleetService::Stub;
  Stub stub(channel);
  v1::ListDrivesRequest request;
  request.set_vehicle_id(vehicle_id);
  request.set_page_size(1);
  absl::Status status = Call(connection, stub, &Stub::ListDrives, request).status();
  if (!absl::IsUnimplemented(status)) return status;
  return absl::UnimplementedError("the server at " + connection.address() +
                                  " is too old to keep drives and segments");
}

}  // namespace wayfix
