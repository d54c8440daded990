#include "server/app/backups.h"

#include <csignal>
#include <filesystem>
#include <iostream>

#include "absl/strings/str_format.h"
#include "core/base/status.h"
#include "server/store/backup.h"

namespace wayfix {

absl::Status RunBackup(const ServerConfig& config, const std::string& file) {
  std::signal(SIGXFSZ, SIG_IGN);  // A write past a quota then fails, and can be reported.
  WAYFIX_RETURN_IF_ERROR(BackUpStore(config.store_url(), file));
  std::error_code error;
  std::cerr << absl::StrFormat("Backed up the store to %s (%.1f MB).\n", file,
                               static_cast<double>(std::filesystem::file_size(file, error)) / 1e6);
  return absl::OkStatus();
}

absl::Status RunRestore(const ServerConfig& config, const std::string& file) {
  std::signal(SIGXFSZ, SIG_IGN);
  WAYFIX_ASSIGN_OR_RETURN(const std::string replaced, RestoreStore(config.store_url(), file));
  std::cerr
      << "Restored " << file << " to " << (config.store.empty() ? config.data : "the store")
      << ". Its tokens are those of the backup: check them with 'wayfix-server token list'.\n";
  if (!replaced.empty()) {
    std::cerr << "The store that was there is now in " << replaced
              << ". Delete that folder once all is well.\n";
  }
  return absl::OkStatus();
}

}  // namespace wayfix
