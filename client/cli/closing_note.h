#pragma once

#include "absl/strings/str_cat.h"
#include "client/cli/console.h"
#include "wayfix/v1/closing.pb.h"

namespace wayfix::cli {

inline void WarnOfLostScans(size_t scans) {
  if (scans == 0) return;
  PrintWarning(absl::StrCat("tracking was lost for ", scans,
                            " scans; the map has them only where a closure placed them"));
}

// Says on standard error what the server's loop closure did to a trajectory or a map.
inline void PrintClosing(const v1::Closing& closing) {
  if (!closing.unavailable().empty()) {
    PrintWarning("no loop is closed: " + closing.unavailable());
  } else {
    PrintMessage(absl::StrCat("Loop closures: ", closing.closures(),
                              closing.placed_on_earth() ? "; placed on Earth by GNSS" : ""));
    WarnOfLostScans(closing.lost_scans());
  }
}

}  // namespace wayfix::cli
