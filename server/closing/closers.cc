#include "server/closing/closers.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "core/base/status.h"
#include "proto/convert.h"
#include "server/events/event_log.h"
#include "server/metrics/metrics.h"
#include "server/runtime/log.h"
#include "server/runtime/process.h"
#include "server/store/store.h"

namespace wayfix {
namespace {

// A drive whose closer was dropped is searched again from its start, but only once it has grown by
// this factor, or has ended. All those searches together then cost as much as three.
constexpr double kGrowthToSearchAgain = 1.5;
constexpr absl::Duration kForgetAfter = absl::Minutes(15);

// `next` has made the closures. Its pose nearest to the earlier pass is the event's place.
v1::Event ClosureEvent(const DriveSubmap& next, const std::vector<Closure>& closures) {
  const Closure& largest = *std::ranges::max_element(closures, {}, &Closure::correction_m);
  const Trajectory& poses = next.submap.poses;
  const size_t at = std::min<size_t>(
      std::ranges::find(poses, largest.later_stamp_ns, &StampedPose::stamp_ns) - poses.begin(),
      poses.size() - 1);
  v1::Event event;
  event.set_sequence(next.sequences[at]);
  event.set_stamp_ns(poses[at].stamp_ns);
  *event.mutable_pose() = ToProto(poses[at].pose);
  event.set_cause(absl::StrFormat("back where it was %.0f s before; corrects %.2f m",
                                  1e-9 * (static_cast<double>(largest.later_stamp_ns) -
                                          static_cast<double>(largest.earlier_stamp_ns)),
                                  largest.correction_m));
  return event;
}

}  // namespace

struct Closers::Drive {
  struct Request {
    SubmapView view;
    v1::Event event;  // What its events have in common.
    int64_t known = 0;
    bool ended = false;
  };

  struct Found {
    v1::Event event;  // Its place and cause.
    size_t closures = 0;
  };

  void DropCloser() {
    closer = DriveCloser();
    found.clear();
    dropped_at = std::max(dropped_at, std::exchange(added, 0));
    bytes = 0;
  }

  std::string session_id;
  // These two are guarded by the mutex of Closers.
  std::optional<Request> request;  // Present while a task is queued.
  absl::Time used_at;

  std::atomic<int> readers = 0;  // Calls that wait for the mutex below.
  std::atomic<size_t> bytes = 0;

  absl::Mutex mutex;  // Guards the rest, and is held during a search.
  DriveCloser closer;
  int64_t added = 0, dropped_at = 0;  // Numbers of submaps.
  size_t last_hash = 0;               // Of the submap that was added last.
  std::optional<v1::Event> event;     // Present if this server follows the drive.
  std::map<int64_t, Found> found;     // By submap, until they are reported.
  int64_t reported = 0;
};

Closers::Closers(Store* store, EventLog* events, Metrics* metrics, size_t max_bytes)
    : store_(*store),
      events_(*events),
      metrics_(*metrics),
      max_bytes_(max_bytes),
      pool_("closing", std::max(1, static_cast<int>(UsableCores() / 4)), /*niceness=*/15) {
  pool_.Repeat(absl::Minutes(1), [this] { Trim(); });
}

Closers::~Closers() {
  stopping_ = true;
  pool_.Stop();
}

std::shared_ptr<Closers::Drive> Closers::Find(const std::string& session_id) {
  const absl::MutexLock lock(&mutex_);
  std::shared_ptr<Drive>& drive = drives_[session_id];
  if (!drive) {
    drive = std::make_shared<Drive>();
    drive->session_id = session_id;
  }
  drive->used_at = SteadyNow();
  return drive;
}

void Closers::Follow(const v1::Session& summary, SubmapView view, int64_t known) {
  const std::shared_ptr<Drive> drive = Find(summary.session_id());
  const absl::MutexLock lock(&mutex_);
  if (!drive->request) pool_.Post([this, drive] { WorkOn(drive); });
  v1::Event event;
  event.set_kind(v1::EVENT_KIND_LOOP_CLOSED);
  event.set_vehicle_id(summary.vehicle_id());
  event.set_drive(summary.drive());
  event.set_map_name(summary.config().map_name());
  drive->request = {std::move(view), std::move(event),
                    drive->request ? drive->request->known : known,
                    summary.state() == v1::SESSION_STATE_FINISHED};
}

void Closers::WorkOn(const std::shared_ptr<Drive>& drive) {
  Drive::Request request;
  bool gave_way = false;
  {
    const absl::MutexLock lock(&mutex_);
    request = *std::exchange(drive->request, std::nullopt);
  }
  {
    const absl::MutexLock lock(&drive->mutex);
    if (!drive->event) drive->reported = request.known;
    drive->event = request.event;
    const int64_t submaps = request.view.finished();
    if (drive->added == 0 && !request.ended && submaps < kGrowthToSearchAgain * drive->dropped_at)
      return;
    // A call may have come first, with a newer view.
    const absl::Status status = submaps > drive->added
                                    ? CatchUp(*drive, request.view, /*gives_way=*/true)
                                    : absl::OkStatus();
    if (absl::IsDataLoss(status)) {
      Log(LogLevel::kError, "cannot close loops",
          {{"vehicle", request.event.vehicle_id()}, {"error", status}});
    }
    Report(*drive);
    gave_way = status.ok() && drive->added < submaps;
  }
  Trim();
  const absl::MutexLock lock(&mutex_);
  if (!gave_way || drive->request) return;
  drive->request = std::move(request);
  pool_.PostAfter(absl::Seconds(1), [this, drive] { WorkOn(drive); });
}

absl::StatusOr<std::string> Closers::Read(const SubmapView& view, int64_t number) {
  if (number > view.stored) return view.pending[number - view.stored - 1].data;
  absl::StatusOr<std::string> data = store_.ReadSubmap(view.layer, number);
  if (!absl::IsNotFound(data.status())) return data;
  return absl::AbortedError("the drive was deleted while its loops were closed");
}

absl::Status Closers::CatchUp(Drive& drive, const SubmapView& view, bool gives_way) {
  // A crash takes back the submaps that no checkpoint holds, and the input may then differ.
  if (drive.added > view.finished()) drive.DropCloser();
  if (drive.added > 0) {
    WAYFIX_ASSIGN_OR_RETURN(const std::string last, Read(view, drive.added));
    if (std::hash<std::string>()(last) != drive.last_hash) drive.DropCloser();
  }
  // The background's threads may be short of CPU, so a call that waits takes over their work.
  while (drive.added < view.finished() && !(gives_way && (drive.readers > 0 || stopping_))) {
    WAYFIX_RETURN_IF_ERROR(AddNext(drive, view));
  }
  return absl::OkStatus();
}

absl::Status Closers::AddNext(Drive& drive, const SubmapView& view) {
  const double cpu_before_s = ThreadCpuSeconds();
  WAYFIX_ASSIGN_OR_RETURN(const std::string data, Read(view, drive.added + 1));
  WAYFIX_ASSIGN_OR_RETURN(const DriveSubmap next, UnpackSubmap(data));
  const std::vector<Closure> closures = drive.closer.Add(next);
  ++drive.added;
  drive.last_hash = std::hash<std::string>()(data);
  drive.bytes = drive.closer.bytes();
  metrics_.Count(Counter::kClosingSeconds, ThreadCpuSeconds() - cpu_before_s);
  if (!closures.empty()) drive.found[drive.added] = {ClosureEvent(next, closures), closures.size()};
  return absl::OkStatus();
}

void Closers::Report(Drive& drive) {
  if (!drive.event) return;
  for (const auto& [number, found] : std::exchange(drive.found, {})) {
    if (number <= drive.reported) continue;
    v1::Event event = *drive.event;
    event.MergeFrom(found.event);
    events_.RecordChange(drive.session_id, std::move(event),
                         absl::StrFormat("%s/loop/%d", drive.session_id, number));
    metrics_.Count(Counter::kLoopClosures, found.closures);
    drive.reported = number;
  }
}

absl::StatusOr<DriveCloser> Closers::Close(const std::string& session_id, const SubmapView& view) {
  const std::shared_ptr<Drive> drive = Find(session_id);
  const auto catch_up = [&]() -> absl::StatusOr<DriveCloser> {
    ++drive->readers;
    const absl::MutexLock lock(&drive->mutex);
    --drive->readers;
    WAYFIX_RETURN_IF_ERROR(CatchUp(*drive, view, /*gives_way=*/false));
    Report(*drive);
    return drive->closer;
  };
  absl::StatusOr<DriveCloser> closer = catch_up();
  Trim();
  if (closer.ok() && view.unfinished) closer->Add(*view.unfinished);
  return closer;
}

size_t Closers::bytes() const {
  const absl::MutexLock lock(&mutex_);
  size_t bytes = 0;
  for (const auto& [id, drive] : drives_) bytes += drive->bytes;
  return bytes;
}

void Closers::Trim() {
  std::multimap<absl::Time, std::shared_ptr<Drive>> by_use;
  {
    const absl::MutexLock lock(&mutex_);
    const absl::Time stale = SteadyNow() - kForgetAfter;
    std::erase_if(drives_, [&](const auto& entry) { return entry.second->used_at < stale; });
    for (const auto& [id, drive] : drives_) by_use.emplace(drive->used_at, drive);
  }
  size_t held = bytes();
  for (const auto& [used_at, drive] : by_use) {
    // The newest stays, or each page of a long drive's trajectory would search it again.
    if (held <= max_bytes_ || drive == by_use.rbegin()->second) break;
    if (!drive->mutex.TryLock()) continue;
    held -= std::min<size_t>(held, drive->bytes);
    drive->DropCloser();
    drive->mutex.Unlock();
  }
}

}  // namespace wayfix
