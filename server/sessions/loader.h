#pragma once

#include <memory>
#include <string>

#include "server/sessions/context.h"
#include "server/sessions/evictor.h"
#include "server/sessions/residents.h"

namespace wayfix {

// Brings sessions into memory, new or from the store. Thread-safe. Calls wait for the store.
class SessionLoader {
 public:
  SessionLoader(SessionContext* context, Residents* residents, Evictor* evictor)
      : context_(*context), residents_(*residents), evictor_(*evictor) {}

  // The caller of these two holds the vehicle's claim.

  // Starts a session with this id, as the vehicle's next drive, and ends the previous one's stream.
  absl::StatusOr<std::shared_ptr<Session>> Start(const v1::Open& open, const std::string& id);
  // Takes the vehicle's lease, and loads its session as of the last checkpoint.
  absl::StatusOr<std::shared_ptr<Session>> Load(const std::string& vehicle);

  // Returns a private copy of a stored session's state. It takes no lease, and writes nothing.
  absl::StatusOr<std::unique_ptr<InputProcessor>> Restore(const SessionRecord& record);

 private:
  SessionContext& context_;
  Residents& residents_;
  Evictor& evictor_;
};

}  // namespace wayfix
