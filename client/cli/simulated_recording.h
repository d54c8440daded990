#pragma once

#include <filesystem>

#include "client/simulator/simulator.h"

namespace wayfix::cli {

// Writes a recording of all the simulated sensors, and truth.tum, into a folder that is new or
// empty.
absl::Status WriteSimulatedRecording(const Simulator& simulator,
                                     const std::filesystem::path& folder);

}  // namespace wayfix::cli
