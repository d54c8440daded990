#pragma once

#include <atomic>
#include <string>

#include "server/config/config.h"
#include "server/metrics/metrics.h"
#include "server/runtime/pool.h"
#include "server/store/store.h"

namespace wayfix {

// What the writers of a server's sessions share. All of it outlives them.
struct DurabilityContext {
  const ServerConfig& config;
  Store& store;
  Metrics& metrics;
  Pool& store_pool;        // Writes the commits that someone waits for, or that are overdue.
  Pool& spare_pool;        // Writes routine checkpoints, at a lower priority than odometry.
  std::string replica_id;  // Identifies this run of the server in leases.

  // False while the store is unreachable, so that callers can fail at once instead of timing out.
  std::atomic<bool> store_answers = true;
  // The checkpoints that are queued or being written on store_pool and on spare_pool.
  std::atomic<int> urgent_checkpoints = 0, routine_checkpoints = 0;
  // Stores the events so far. A replay would not bring about those that a checkpoint has passed.
  Task store_events = [] {};
};

}  // namespace wayfix
