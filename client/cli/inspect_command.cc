#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/playback.h"
#include "client/recordings/inspect.h"
#include "core/base/status.h"

namespace wayfix::cli {
namespace {

struct InspectFlags {
  RecordingFlags recording;
  bool json = false;
};

absl::Status InspectRecording(const InspectFlags& flags) {
  ProgressBar progress("scans");
  const auto update = [&](uint64_t done, uint64_t total) { progress.Update(done, total); };
  WAYFIX_ASSIGN_OR_RETURN(const Inspection inspection,
                          Inspect(flags.recording.path, flags.recording.Options(), update));
  PrintResult(flags.json ? ToJson(inspection) : ToText(inspection));
  return absl::OkStatus();
}

}  // namespace

void AddInspectCommand(const Command& program) {
  const Command command =
      program.Subcommand("inspect", "Say what a recording holds, and what looks wrong");
  InspectFlags& flags = command.Runs(InspectRecording);
  command.Option("--json", &flags.json, "Print it as JSON");
  flags.recording.AddTo(command);
}

}  // namespace wayfix::cli
