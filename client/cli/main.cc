#include "client/cli/commands.h"

namespace wayfix::cli {
namespace {

void Define(const Command& program) {
  AddRunCommand(program);
  AddStreamCommand(program);
  AddFleetCommands(program);
  AddDrivesCommand(program);
  AddEventsCommand(program);
  const Command map = program.Subcommand("map", "Work with a drive's map, and with saved maps");
  AddMapGetCommand(map);
  AddSavedMapCommands(map);
  AddMapMergeCommand(map);
  AddInspectCommand(program);
  AddCalibrateCommand(program);
  AddEvalCommand(program);
  AddSimulateCommand(program);
}

}  // namespace
}  // namespace wayfix::cli

int main(int argc, char** argv) {
  return wayfix::cli::Command::Main(argc, argv, WAYFIX_VERSION, wayfix::cli::Define);
}
