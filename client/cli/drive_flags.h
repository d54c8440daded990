#pragma once

#include <cstdint>

#include "client/cli/command.h"

namespace wayfix::cli {

// Which of a vehicle's maps a command takes. 0 stands for the newest.
struct DriveFlags {
  void AddTo(const Command& command) {
    command.Ordinal("--drive N", &drive, "As `wayfix drives` lists it; default: the newest");
    command.Ordinal("--segment K", &segment,
                    "Each reset begins a new segment of the map; default: the newest");
  }

  template <class Request>
  void Fill(Request& request) const {
    request.set_drive(drive);
    request.set_segment(segment);
  }

  uint32_t drive = 0;
  uint32_t segment = 0;
};

}  // namespace wayfix::cli
