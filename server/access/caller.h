#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"

namespace wayfix {

enum class Role {
  kVehicle,  // Streams, reads and resets its own session.
  kViewer,   // Reads everything.
  kAdmin,
};

// "vehicle", "viewer" or "admin".
const char* RoleName(Role role);
std::optional<Role> ParseRole(std::string_view name);

// Who makes a call. Each check gives Unauthenticated once the caller's token has been revoked, so a
// stream repeats its check as it goes, and PermissionDenied if the role does not suffice.
struct Caller {
  Role role = Role::kVehicle;
  std::string vehicle_id;                            // For kVehicle.
  std::string token_name;                            // Empty when tokens are off.
  std::shared_ptr<const std::atomic<bool>> revoked;  // May be null.

  absl::Status MayCall() const;
  // Viewers and administrators.
  absl::Status MayReadFleet() const;
  // Viewers, administrators and the vehicle itself.
  absl::Status MayRead(std::string_view vehicle) const;
  // Administrators and the vehicle itself.
  absl::Status MayDrive(std::string_view vehicle) const;
  absl::Status MayAdminister() const;
};

// Checks that a name is 1 to 128 bytes of UTF-8 without control characters. The error calls it
// `what`.
absl::Status CheckName(std::string_view what, std::string_view name);

}  // namespace wayfix
