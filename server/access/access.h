#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "absl/time/time.h"
#include "server/access/caller.h"

namespace wayfix {

class Store;

// Makes a token, stores its hash and returns its text, which cannot be had again.
absl::StatusOr<std::string> CreateToken(Store& store, const std::string& name, Role role,
                                        const std::string& vehicle_id);

// Turns tokens into callers, for gRPC and HTTP alike. Thread-safe.
class Access {
 public:
  explicit Access(Store* store) : store_(store) {}

  // `authorization` is the header's value, "Bearer TOKEN", or empty. While tokens are off, everyone
  // is an administrator. May wait briefly for the store; while that is unreachable, the tokens that
  // were last read stay valid.
  absl::StatusOr<Caller> Authenticate(std::string_view authorization);

  // Tokens turn on with the first one and stay on, so revoking the last does not open the server.
  // The store keeps that for the next start.
  bool tokens_required() const;

  // Reads the tokens again, and marks the callers of those that are gone as revoked.
  absl::Status Reload();

 private:
  struct Entry {
    Caller caller;
    std::shared_ptr<std::atomic<bool>> revoked;
  };

  void ReloadIfCheap();
  absl::Status Load();

  Store* const store_;
  // Shared by the callers who came while tokens were off.
  const std::shared_ptr<std::atomic<bool>> required_ = std::make_shared<std::atomic<bool>>(false);
  absl::Mutex mutex_;
  absl::flat_hash_map<std::string, Entry> by_hash_ ABSL_GUARDED_BY(mutex_);
  bool idle_ ABSL_GUARDED_BY(mutex_) = true;  // No load is under way.
  absl::Time fresh_until_ ABSL_GUARDED_BY(mutex_) = absl::InfinitePast();
};

}  // namespace wayfix
