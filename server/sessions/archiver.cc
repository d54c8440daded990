#include "server/sessions/archiver.h"

#include "server/runtime/process.h"

namespace wayfix {

void Archiver::ArchiveSome() {
  // After a fleet's reboot, the other upkeep must still get its turn.
  for (const absl::Time end = SteadyNow() + absl::Milliseconds(250); SteadyNow() < end;) {
    const absl::StatusOr<std::optional<SessionRecord>> due = context_.store.FindDriveToArchive();
    if (!due.ok() || !*due || !ArchiveDrive(**due).ok()) return;
  }
}

absl::Status Archiver::ArchiveDrive(const SessionRecord& record) {
  const absl::StatusOr<std::unique_ptr<InputProcessor>> restored = loader_.Restore(record);
  if (absl::IsUnavailable(restored.status())) return restored.status();
  SessionCommit commit;
  // A checkpoint that cannot be read stays as it is.
  if (restored.ok() && !(*restored)->drive_map().closed()) {
    InputProcessor& processor = **restored;
    processor.CloseMap();
    commit.sequence = static_cast<int64_t>(processor.summary().sequence());
    commit.tiles = processor.drive_map().SealForCheckpoint();
    commit.submaps = processor.submaps().pending();
    commit.checkpoint = EncodeCheckpoint(processor.Save());
  }
  return context_.store.ArchiveDrive(record.id, commit);
}

}  // namespace wayfix
