#pragma once

#include "server/sessions/context.h"
#include "server/sessions/loader.h"

namespace wayfix {

// A drive that ended without Finish keeps a checkpoint to resume from. Once its vehicle has begun
// another, only the points in it are of use, which take a fifth of the room. Thread-safe.
class Archiver {
 public:
  Archiver(SessionContext* context, SessionLoader* loader) : context_(*context), loader_(*loader) {}

  // Replaces some such checkpoints by their points. The drives read the same before and after.
  // Waits for the store.
  void ArchiveSome();

 private:
  absl::Status ArchiveDrive(const SessionRecord& record);

  SessionContext& context_;
  SessionLoader& loader_;
};

}  // namespace wayfix
