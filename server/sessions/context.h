#pragma once

#include <atomic>
#include <string>

#include "server/config/config.h"
#include "server/metrics/metrics.h"
#include "server/runtime/pool.h"
#include "server/sessions/tracker.h"
#include "server/store/store.h"

namespace wayfix {

// What a server's sessions share. All of it outlives them.
struct SessionContext {
  const ServerConfig& config;
  Store& store;
  Metrics& metrics;
  TileCache& maps;
  Pool& odometry_pool;  // Computes, and never waits.
  Pool& store_pool;     // Writes what is waited for, or overdue.
  Pool& spare_pool;     // Writes routine checkpoints, in the time that odometry leaves.
  // These may wait for the store and for strands. Slow queries cannot keep a vehicle from opening.
  Pool& open_pool;
  Pool& call_pool;
  std::string replica_id;

  // False while the store does not answer, so that whoever can do without it need not wait.
  std::atomic<bool> store_answers = true;
  // Those that are queued or being written, by their pool.
  std::atomic<int> urgent_checkpoints = 0, routine_checkpoints = 0;

  TrackerContext tracker_context() const { return {config.limits, &metrics, &maps}; }
};

}  // namespace wayfix
