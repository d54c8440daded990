#pragma once

#include "client/cli/command.h"

namespace wayfix::cli {

void AddRunCommand(const Command& program);
void AddStreamCommand(const Command& program);
void AddFleetCommands(const Command& program);
void AddDrivesCommand(const Command& program);
void AddEventsCommand(const Command& program);
void AddMapGetCommand(const Command& map);
void AddMapMergeCommand(const Command& map);
void AddInspectCommand(const Command& program);
void AddSavedMapCommands(const Command& map);
void AddCalibrateCommand(const Command& program);
void AddEvalCommand(const Command& program);
void AddSimulateCommand(const Command& program);

}  // namespace wayfix::cli
