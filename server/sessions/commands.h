#pragma once

#include <string>

#include "server/maps/map_view.h"
#include "server/sessions/directory.h"
#include "server/sessions/loader.h"
#include "server/sessions/readiness.h"

namespace wayfix {

// What an operator does to a session.
struct Command {
  // Stored as is.
  enum class Kind : char {
    kCheckpoint = 'c',
    kReset = 'r',
    kSetMapPose = 'p',
    kSetMapPoseOnGround = 'g',
    kSearchMap = 's',
  };

  bool NeedsSavedMap() const { return kind != Kind::kCheckpoint && kind != Kind::kReset; }

  Kind kind;
  v1::Pose pose;
};

// As in GetMapSnapshotRequest.
struct MapQuery {
  std::string vehicle;
  uint32_t drive = 0, segment = 0;
  bool working_map_only = false;
  bool closed = false;
  bool with_placement = false;  // A closed map has it in any case.
};

// A session's map and summary as of the same input.
struct SessionMap {
  v1::Session summary;
  MapView view;
  std::optional<v1::Closing> closing;  // If the query was for the closed map.
  std::optional<EarthPlacement> placement;
};

struct ClosedDrive {
  v1::Session summary;
  DriveCloser closer;
  std::string unavailable;  // As in v1::Closing.
};

// Carries out operators' requests on a session, wherever it is: in this server's memory, in the
// store alone, or on another replica. Thread-safe. Calls wait for the store and for strands.
class SessionCommands {
 public:
  SessionCommands(SessionContext* context, Residents* residents, Directory* directory,
                  const Readiness* readiness, SessionLoader* loader)
      : context_(*context),
        residents_(*residents),
        directory_(*directory),
        readiness_(*readiness),
        loader_(*loader) {}

  // Runs the command between two inputs, and waits for the checkpoint that follows it. Returns
  // the summary from before.
  absl::StatusOr<SummaryPtr> Apply(const std::string& vehicle, const Command& command);
  absl::StatusOr<SessionMap> ReadMap(const MapQuery& query);
  // `drive` 0 is the newest.
  absl::StatusOr<ClosedDrive> ReadClosedDrive(const std::string& vehicle, uint32_t drive);
  // Deletes one drive, or all for 0, and ends the stream that feeds one of them.
  absl::Status Delete(const std::string& vehicle, uint32_t drive);
  // Has the replica that holds the session write it. Gives up after a moment.
  void AskForCheckpoint(const SessionView& view);

  // Fetches the commands that other replicas have forwarded to this one, and queues them.
  void TakeForwarded();

 private:
  // Gives `read` the newest state of a drive, and its id in the store.
  absl::Status Inspect(const std::string& vehicle, uint32_t drive,
                       const std::function<absl::Status(InputProcessor&, int64_t)>& read);
  absl::Status Forward(const SessionView& view, const Command& command, absl::Duration timeout);

  SessionContext& context_;
  Residents& residents_;
  Directory& directory_;
  const Readiness& readiness_;
  SessionLoader& loader_;
};

}  // namespace wayfix
