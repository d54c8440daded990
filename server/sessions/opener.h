#pragma once

#include <memory>

#include "server/ingest/vehicle_link.h"
#include "server/sessions/commands.h"
#include "server/sessions/directory.h"
#include "server/sessions/lease_keeper.h"
#include "server/sessions/loader.h"
#include "server/sessions/readiness.h"

namespace wayfix {

// Answers a stream's `open` message: it decides whether that starts a session, resumes one or is
// refused, and attaches the stream. Thread-safe. Calls wait for the store.
class SessionOpener {
 public:
  SessionOpener(SessionContext* context, Residents* residents, Directory* directory,
                const Readiness* readiness, LeaseKeeper* leases, SessionLoader* loader,
                SessionCommands* commands)
      : context_(*context),
        residents_(*residents),
        directory_(*directory),
        readiness_(*readiness),
        leases_(*leases),
        loader_(*loader),
        commands_(*commands) {}

  // Takes over from any other stream of the vehicle.
  absl::Status Open(const std::shared_ptr<VehicleLink>& link);

 private:
  // The caller holds the vehicle's claim.
  absl::StatusOr<std::shared_ptr<Session>> FindOrStart(const v1::Open& open);

  SessionContext& context_;
  Residents& residents_;
  Directory& directory_;
  const Readiness& readiness_;
  LeaseKeeper& leases_;
  SessionLoader& loader_;
  SessionCommands& commands_;
};

}  // namespace wayfix
