#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/server_flags.h"
#include "client/cli/text.h"
#include "client/cli/times.h"
#include "client/sdk/fleet_client.h"
#include "core/base/status.h"
#include "proto/times.h"

namespace wayfix::cli {
namespace {

struct DrivesFlags {
  ServerFlags server;
  std::string vehicle;
  bool json = false;
};

std::string DurationOf(const v1::Session& session) {
  if (!session.has_last_contact_time()) return "-";
  const absl::Duration span =
      FromProto(session.last_contact_time()) - FromProto(session.create_time());
  const int64_t seconds = std::max<int64_t>(0, absl::ToInt64Seconds(span));
  return absl::StrFormat("%d:%02d:%02d", seconds / 3600, seconds / 60 % 60, seconds % 60);
}

std::vector<std::string> RowOf(const v1::Drive& drive) {
  const v1::Session& session = drive.session();
  return {std::to_string(drive.number()),
          FormatUtc(session.create_time()),
          DurationOf(session),
          NameOf(session.state()),
          std::to_string(session.totals().scans()),
          absl::StrFormat("%.1f m", session.totals().distance_m()),
          std::to_string(uint64_t{session.resets()} + 1),
          absl::StrFormat("%.1f MB", 1e-6 * drive.size_bytes()),
          NameOrDash(session.config().map_name())};
}

absl::Status Drives(const DrivesFlags& flags) {
  WAYFIX_ASSIGN_OR_RETURN(const Connection connection, flags.server.Connect());
  WAYFIX_ASSIGN_OR_RETURN(const std::vector<v1::Drive> drives,
                          FleetClient(connection).ListDrives(flags.vehicle));
  if (flags.json) {
    v1::ListDrivesResponse all;
    all.mutable_drives()->Add(drives.begin(), drives.end());
    PrintResult(ToJson(all));
    return absl::OkStatus();
  }
  std::vector<std::vector<std::string>> rows = {{"DRIVE", "STARTED (UTC)", "DURATION", "STATE",
                                                 "SCANS", "DISTANCE", "SEGMENTS", "SIZE", "MAP"}};
  for (const v1::Drive& drive : drives) rows.push_back(RowOf(drive));
  for (const std::string& line : FormatTable(rows)) PrintResult(line);
  return absl::OkStatus();
}

}  // namespace

void AddDrivesCommand(const Command& program) {
  const Command command = program.Subcommand("drives", "List a vehicle's drives, oldest first");
  DrivesFlags& flags = command.Runs(Drives);
  command.Required("VEHICLE", &flags.vehicle, "The vehicle's id");
  command.Option("--json", &flags.json, "Print everything about them, as JSON");
  flags.server.AddTo(command);
}

}  // namespace wayfix::cli
