#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "server/config/limit.h"

namespace wayfix {
namespace v1 {
class Session;
class Timing;
enum EventKind : int;
}  // namespace v1

// metrics.cc has their names and meanings, in this order.
enum class Counter {
  kScans,
  kDroppedScans,
  kThinnedScans,
  kRefusedScans,
  kPoints,
  kImuSamples,
  kWheelSamples,
  kGnssFixes,
  kRejectedGnssFixes,
  kReceivedBytes,
  kMissingInputs,
  kResumes,
  kTakeovers,
  kWorkerBusySeconds,
  kLoopClosures,
  kClosingSeconds,
  kCheckpoints,
  kCheckpointBytes,
};

// The server as it is at a scrape.
struct ServerState {
  // Per-vehicle series are made from these at each scrape, so they disappear with their session.
  std::vector<std::shared_ptr<const v1::Session>> sessions;
  size_t resident_sessions = 0;
  size_t max_sessions = 0;
  int watchers = 0;
  bool store_up = false;
  size_t map_cache_bytes = 0;
  uint64_t map_tile_loads = 0;
  size_t closing_bytes = 0;
  int64_t store_bytes = 0, store_used_bytes = 0;
  size_t store_budget_bytes = 0;
  std::optional<uint64_t> store_free_bytes;  // Known for the embedded store alone.
};

// As metrics and logs name it, such as "not_localized".
std::string LabelOf(v1::EventKind kind);

// Thread-safe.
class Metrics {
 public:
  Metrics();
  ~Metrics();

  void Count(Counter counter, double amount = 1);
  // `reason` is a limit's name or another fixed word, never a user's text.
  void CountRefusal(std::string_view reason);
  void CountRefusal(Limit limit) { CountRefusal(KeyOf(limit)); }
  // Call with the outcome of a call. Counts Unauthenticated, PermissionDenied and OverLimit errors.
  void CountDenial(const absl::Status& status);
  // Counts a refusal by `limit`, and returns the error "WHAT exceeds LIMIT (VALUE)", which
  // CountDenial does not count again.
  absl::Status Exceeded(Limit limit, size_t value, const std::string& what);

  void CountEvent(v1::EventKind kind);
  void ObserveScan(const v1::Timing& timing);
  void ObserveCheckpoint(double seconds, size_t bytes);
  // Counts a checkpoint that could not be written or read, by the status's code.
  void CountCheckpointFailure(const absl::Status& status);

  // Prometheus text.
  std::string Render(const ServerState& state) const;

 private:
  struct Series;
  std::unique_ptr<Series> series_;
};

}  // namespace wayfix
