#pragma once

#include "server/maps/saved_maps.h"

namespace wayfix {

class SessionCommands;

// Gives SavedMaps the drives that it saves and merges. `commands` must outlive the result.
SavedMaps::Drives MapSourcesOf(SessionCommands* commands);

}  // namespace wayfix
