#pragma once

#include <grpcpp/impl/service_type.h>

#include <memory>

#include "server/grpc/reactors.h"

namespace wayfix {

class Fleet;
class Sessions;

std::unique_ptr<grpc::Service> MakeVehicleService(Access* access, Sessions* sessions);
std::unique_ptr<grpc::Service> MakeFleetService(const CallContext& context, Fleet* fleet);

}  // namespace wayfix
