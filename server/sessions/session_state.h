#pragma once

#include <memory>

#include "server/sessions/journal.h"
#include "server/sessions/session_writer.h"
#include "server/sessions/tracker.h"

namespace wayfix {

// The parts of a session in memory that a checkpoint is made from.
struct SessionState {
  SessionState(SessionContext* context, std::unique_ptr<Tracker> tracker, int64_t fence, int64_t id)
      : context(context),
        strand(context->odometry_pool.MakeStrand()),
        tracker(std::move(tracker)),
        journal(this->tracker->summary()),
        writer(context, this->tracker->summary().vehicle_id(), fence, id) {}

  SessionContext* const context;
  const Strand strand;
  const std::unique_ptr<Tracker> tracker;  // On the strand only.
  Journal journal;
  SessionWriter writer;
};

}  // namespace wayfix
