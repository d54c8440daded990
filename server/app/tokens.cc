#include "server/app/tokens.h"

#include <filesystem>
#include <iostream>

#include "absl/strings/str_format.h"
#include "core/base/status.h"
#include "core/base/unicode.h"
#include "server/access/access.h"
#include "server/runtime/json.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

// A mistyped folder must not look like a store without tokens.
absl::StatusOr<std::unique_ptr<Store>> OpenExisting(const ServerConfig& config) {
  std::error_code error;
  if (config.store.empty() && !std::filesystem::exists(config.data, error)) {
    return absl::NotFoundError("there is no store in " + config.data + "; name it with --data");
  }
  return Store::Open({.url = config.store_url()});
}

std::string Created(const TokenRecord& token) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%SZ", token.created_at, absl::UTCTimeZone());
}

std::string TokensAsJson(const std::vector<TokenRecord>& tokens) {
  auto list = nlohmann::ordered_json::array();
  for (const TokenRecord& token : tokens) {
    list.push_back({{"name", token.name},
                    {"role", token.role},
                    {"vehicle_id", token.vehicle},
                    {"create_time", Created(token)}});
  }
  return ToJsonLine({{"tokens", list}});
}

}  // namespace

absl::Status RunTokenCreate(const ServerConfig& config, const std::string& name,
                            const std::string& role_name, const std::string& vehicle) {
  const std::optional<Role> role = ParseRole(role_name);
  if (!role) {
    return absl::InvalidArgumentError("unknown role '" + role_name +
                                      "'; choose vehicle, viewer or admin");
  }
  WAYFIX_ASSIGN_OR_RETURN(const auto store, Store::Open({.url = config.store_url()}));
  const bool named_after_vehicle = role == Role::kVehicle && vehicle.empty();
  WAYFIX_ASSIGN_OR_RETURN(const std::string token,
                          CreateToken(*store, name, *role, named_after_vehicle ? name : vehicle));
  std::cout << token << '\n';
  std::cerr << "Made the " << role_name << " token '" << DisplayName(name) << "' in "
            << (config.store.empty() ? config.data : "the store")
            << ". Only its hash is kept, so save it now.\n";
  for (const std::string& text : {name, vehicle}) {
    if (DisplayName(text) == text) continue;
    std::cerr << "warning: '" << DisplayName(text)
              << "' has blanks or characters that do not show, and may look like another name\n";
  }
  return absl::OkStatus();
}

absl::Status RunTokenList(const ServerConfig& config, bool as_json) {
  WAYFIX_ASSIGN_OR_RETURN(const auto store, OpenExisting(config));
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<TokenRecord> tokens, store->ListTokens());
  if (as_json) {
    std::cout << TokensAsJson(tokens) << '\n';
    return absl::OkStatus();
  }
  static constexpr char kRow[] = "%-24s %-8s %-21s %s\n";
  std::cout << absl::StrFormat(kRow, "NAME", "ROLE", "CREATED", "VEHICLE");
  for (const TokenRecord& token : tokens) {
    std::cout << absl::StrFormat(kRow, DisplayName(token.name), token.role, Created(token),
                                 DisplayName(token.vehicle));
  }
  return absl::OkStatus();
}

absl::Status RunTokenRevoke(const ServerConfig& config, const std::string& name) {
  WAYFIX_ASSIGN_OR_RETURN(const auto store, OpenExisting(config));
  WAYFIX_RETURN_IF_ERROR(store->DeleteToken(name));
  std::cerr << "Revoked '" << DisplayName(name)
            << "'. Running servers end its calls within a second.\n";
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<TokenRecord> left, store->ListTokens());
  if (left.empty()) {
    std::cerr << "That was the last token. Access control stays on, and refuses everyone, until "
                 "you make another or run 'wayfix-server token off'.\n";
  }
  return absl::OkStatus();
}

absl::Status RunTokenOff(const ServerConfig& config) {
  WAYFIX_ASSIGN_OR_RETURN(const auto store, OpenExisting(config));
  WAYFIX_RETURN_IF_ERROR(store->SetAccessControl(false));
  std::cerr << "Access control is off from the server's next start: everyone who reaches it is an "
               "administrator.\n";
  return absl::OkStatus();
}

}  // namespace wayfix
