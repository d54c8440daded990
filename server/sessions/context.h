#pragma once

#include <string>

#include "server/closing/closers.h"
#include "server/durability/context.h"
#include "server/events/event_log.h"
#include "server/sessions/input_processor.h"

namespace wayfix {

// What a server's sessions share. All of it outlives them.
struct SessionContext : DurabilityContext {
  TileCache& maps;
  EventLog& events;
  Closers& closers;
  Pool& odometry_pool;  // Runs the sessions' strands. Its tasks must not block.
  // Tasks on these two may wait for the store and for strands. They are separate so that slow
  // queries cannot keep a vehicle from opening its stream.
  Pool& open_pool;
  Pool& call_pool;
  // The server's name, as operators see it. Set once, before the server is ready.
  std::string replica_name;

  ProcessorContext processor_context() const { return {config.limits, &metrics, &maps, &store}; }
};

}  // namespace wayfix
