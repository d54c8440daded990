#pragma once

#include <string>

#include "server/sessions/archiver.h"
#include "server/sessions/commands.h"
#include "server/sessions/directory.h"
#include "server/sessions/evictor.h"
#include "server/sessions/lease_keeper.h"
#include "server/sessions/loader.h"
#include "server/sessions/opener.h"
#include "server/sessions/readiness.h"
#include "server/sessions/residents.h"
#include "server/sessions/retention.h"

namespace wayfix {

// Owns a server's sessions and the objects that manage them, and takes them from start-up through
// the periodic work to the drain. Thread-safe. Calls block.
class Sessions {
 public:
  explicit Sessions(SessionContext* context) : context_(*context) {}

  SessionContext& context() const { return context_; }
  const Readiness& readiness() const { return readiness_; }
  Directory& directory() { return directory_; }
  SessionOpener& opener() { return opener_; }
  SessionCommands& commands() { return commands_; }

  // Call once, when the server listens. `replica` is its name.
  absl::Status Begin(const std::string& replica);
  std::string replica() const { return readiness_.started() ? context_.replica_name : ""; }

  // The periodic work. Each needs a thread of its own, since all but the first wait for the store.
  static constexpr absl::Duration kTickInterval = absl::Milliseconds(250);
  void Tick();
  // Renews the leases, lets go of sessions that have moved, and takes other replicas' commands.
  void Heartbeat();
  // Evicts idle sessions.
  void Sweep();
  // Keeps the store small: archives earlier drives, and deletes what retention or the budget ask.
  void Tidy();

  // Refuses new streams, checkpoints all sessions and tells their vehicles to resume. Returns how
  // many could not be written in time.
  size_t Drain(absl::Duration timeout);

  // The sessions' part of a metrics scrape.
  ServerState Describe();

 private:
  SessionContext& context_;
  Residents residents_;
  Readiness readiness_{context_.config.has_replicas()};
  Directory directory_{&context_, &residents_};
  LeaseKeeper leases_{&context_, &residents_};
  Evictor evictor_{&context_, &residents_};
  Retention retention_{&context_, &residents_};
  SessionLoader loader_{&context_, &residents_, &evictor_};
  Archiver archiver_{&context_, &loader_};
  SessionCommands commands_{&context_, &residents_, &directory_, &readiness_, &loader_};
  SessionOpener opener_{&context_, &residents_, &directory_, &readiness_,
                        &leases_,  &loader_,    &commands_};
};

}  // namespace wayfix
