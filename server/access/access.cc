#include "server/access/access.h"

#include <openssl/rand.h>
#include <openssl/sha.h>

#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/time/clock.h"
#include "core/base/status.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

using Bytes32 = std::array<unsigned char, 32>;

std::string Hex(const Bytes32& bytes) {
  return absl::BytesToHexString({reinterpret_cast<const char*>(bytes.data()), bytes.size()});
}

// A token is 256 random bits, so a fast hash without salt is as hard to reverse as any.
std::string Hash(absl::string_view token) {
  Bytes32 digest;
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), digest.data());
  return Hex(digest);
}

}  // namespace

absl::StatusOr<std::string> CreateToken(Store& store, const std::string& name, Role role,
                                        const std::string& vehicle_id) {
  WAYFIX_RETURN_IF_ERROR(CheckName("a token's name", name));
  if (role == Role::kVehicle) {
    WAYFIX_RETURN_IF_ERROR(CheckName("a vehicle's id", vehicle_id));
  } else if (!vehicle_id.empty()) {
    return absl::InvalidArgumentError("only a token of the role 'vehicle' is tied to a vehicle");
  }
  Bytes32 secret;
  if (RAND_bytes(secret.data(), secret.size()) != 1) {
    return absl::InternalError("the system gave no random bytes");
  }
  const std::string token = "wfx_" + Hex(secret);
  WAYFIX_RETURN_IF_ERROR(store.AddToken(
      {.name = name, .hash = Hash(token), .role = RoleName(role), .vehicle = vehicle_id}));
  return token;
}

absl::StatusOr<Caller> Access::Authenticate(std::string_view authorization) {
  ReloadIfCheap();
  if (!tokens_required()) return Caller{.role = Role::kAdmin, .revoked = required_};

  constexpr absl::string_view kScheme = "Bearer ";
  const absl::string_view header(authorization.data(), authorization.size());
  if (!absl::StartsWithIgnoreCase(header, kScheme)) {
    return absl::UnauthenticatedError(
        "this server needs a token, sent as 'authorization: Bearer TOKEN'");
  }
  const std::string hash = Hash(absl::StripAsciiWhitespace(header.substr(kScheme.size())));
  const absl::MutexLock lock(&mutex_);
  const auto found = by_hash_.find(hash);
  if (found == by_hash_.end()) {
    return absl::UnauthenticatedError("the token is unknown, or has been revoked");
  }
  return found->second.caller;
}

bool Access::tokens_required() const { return *required_; }

absl::Status Access::Reload() {
  {
    const absl::MutexLock lock(&mutex_, absl::Condition(&idle_));
    idle_ = false;
  }
  return Load();
}

// Tokens are read again for each call, so that a change takes effect at once, but reading may use
// at most a tenth of a thread. Beyond that the periodic Reload picks changes up.
void Access::ReloadIfCheap() {
  {
    const absl::MutexLock lock(&mutex_);
    if (absl::Now() < fresh_until_) return;
    if (!mutex_.AwaitWithTimeout(absl::Condition(&idle_), absl::Milliseconds(200))) return;
    if (absl::Now() < fresh_until_) return;
    idle_ = false;
  }
  Load().IgnoreError();
}

absl::Status Access::Load() {
  const absl::Time start = absl::Now();
  absl::StatusOr<std::vector<TokenRecord>> tokens = store_->ListTokens();
  const absl::StatusOr<bool> controlled =
      !tokens.ok() || tokens_required() ? true : store_->IsAccessControlled();
  if (!controlled.ok()) tokens = controlled.status();
  const absl::Time end = absl::Now();

  const absl::MutexLock lock(&mutex_);
  idle_ = true;
  fresh_until_ = tokens.ok() ? end + 10 * (end - start) : absl::InfiniteFuture();
  if (!tokens.ok()) return tokens.status();
  absl::flat_hash_map<std::string, Entry> current;
  for (const TokenRecord& token : *tokens) {
    if (auto known = by_hash_.extract(token.hash)) {
      current.insert(std::move(known));
    } else if (const std::optional<Role> role = ParseRole(token.role)) {
      auto revoked = std::make_shared<std::atomic<bool>>(false);
      current[token.hash] = {{*role, token.vehicle, token.name, revoked}, revoked};
    }
  }
  for (const auto& [hash, entry] : by_hash_) *entry.revoked = true;
  by_hash_ = std::move(current);
  if (*controlled || !tokens->empty()) *required_ = true;
  return absl::OkStatus();
}

}  // namespace wayfix
