#include "server/access/caller.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "core/base/status.h"
#include "core/base/unicode.h"

namespace wayfix {
namespace {

constexpr size_t kMaxNameBytes = 128;

absl::Status Allow(const Caller& caller, bool allowed, const char* needed) {
  WAYFIX_RETURN_IF_ERROR(caller.MayCall());
  if (allowed) return absl::OkStatus();
  const std::string role = caller.role == Role::kVehicle
                               ? absl::StrFormat("that of vehicle '%s'", caller.vehicle_id)
                               : absl::StrFormat("a %s's", RoleName(caller.role));
  return absl::PermissionDeniedError(absl::StrFormat("this needs the token of %s; token '%s' is %s",
                                                     needed, caller.token_name, role));
}

bool IsVehicle(const Caller& caller, std::string_view vehicle) {
  return caller.role == Role::kVehicle && caller.vehicle_id == vehicle;
}

}  // namespace

const char* RoleName(Role role) {
  return role == Role::kVehicle ? "vehicle" : role == Role::kViewer ? "viewer" : "admin";
}

std::optional<Role> ParseRole(std::string_view name) {
  for (const Role role : {Role::kVehicle, Role::kViewer, Role::kAdmin}) {
    if (name == RoleName(role)) return role;
  }
  return std::nullopt;
}

absl::Status Caller::MayCall() const {
  if (revoked && *revoked) return absl::UnauthenticatedError("the token has been revoked");
  return absl::OkStatus();
}

absl::Status Caller::MayReadFleet() const {
  return Allow(*this, role != Role::kVehicle, "a viewer or an administrator");
}

absl::Status Caller::MayRead(std::string_view vehicle) const {
  return Allow(*this, role != Role::kVehicle || IsVehicle(*this, vehicle),
               "that vehicle, a viewer or an administrator");
}

absl::Status Caller::MayDrive(std::string_view vehicle) const {
  return Allow(*this, role == Role::kAdmin || IsVehicle(*this, vehicle),
               "that vehicle or an administrator");
}

absl::Status Caller::MayAdminister() const {
  return Allow(*this, role == Role::kAdmin, "an administrator");
}

absl::Status CheckName(std::string_view what, std::string_view name) {
  if (!name.empty() && name.size() <= kMaxNameBytes && IsUtf8(name) &&
      std::ranges::none_of(name, absl::ascii_iscntrl)) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrFormat("%s must be 1 to %d bytes of UTF-8 without control characters",
                      std::string(what), kMaxNameBytes));
}

}  // namespace wayfix
