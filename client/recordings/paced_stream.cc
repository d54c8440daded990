#include "client/recordings/paced_stream.h"

#include <cmath>
#include <utility>

#include "client/recordings/io/clock_bounds.h"
#include "core/base/status.h"
#include "core/base/time.h"
#include "core/odometry/clocks/sensor_clock.h"

namespace wayfix {
namespace {

// Messages may be out of order by less. More is a step of the clock.
constexpr int64_t kLeastStepNs = 500'000'000;

int64_t StampOf(const RecordingEvent& event) {
  return std::visit([](const auto& content) { return Shifted(content.stamp_ns, 0); }, event);
}

double SecondsApart(int64_t a_ns, int64_t b_ns) {
  return std::abs(ToSeconds(a_ns) - ToSeconds(b_ns));
}

}  // namespace

int64_t EvidentSkew(const Extent& reference, const Extent& other) {
  const double evident_s = ToSeconds(kEvidentSkewNs);
  const int64_t lead_ns = Shifted(reference.first_ns, -other.first_ns);
  // Conversion tools make up the log times, so header stamps that agree take precedence.
  if (SecondsApart(lead_ns, 0) < evident_s) return 0;
  if (!reference.first_log_ns || !other.first_log_ns) {
    const bool never_meet =
        other.last_ns < reference.first_ns || other.first_ns > reference.last_ns;
    return never_meet ? lead_ns : 0;
  }
  // Messages recorded at the same moment should have about the same stamp.
  const int64_t skew_ns = Shifted(lead_ns, Shifted(*other.first_log_ns, -*reference.first_log_ns));
  if (SecondsApart(skew_ns, 0) >= evident_s) return skew_ns;
  return SecondsApart(lead_ns, 0) >= kLongestLeadS ? lead_ns : 0;
}

absl::Status PacedStream::Fill() {
  while (!ended_ && ahead_.size() < 2) {
    WAYFIX_ASSIGN_OR_RETURN(std::optional<RecordingEvent> event, read_());
    ended_ = !event;
    if (event) ahead_.push_back(*std::move(event));
  }
  return absl::OkStatus();
}

std::optional<int64_t> PacedStream::next_ns() const {
  if (ahead_.empty()) return std::nullopt;
  if (NextIsStray()) return last_ns().value_or(-kMaxStampNs);
  return Shifted(Shifted(StampOf(ahead_[0]), skew_ns_), NextOffset());
}

std::optional<int64_t> PacedStream::last_ns() const {
  if (!last_stamp_ns_) return std::nullopt;
  return Shifted(Shifted(*last_stamp_ns_, skew_ns_), offset_ns_);
}

RecordingEvent PacedStream::Take() {
  if (!NextIsStray()) {
    const int64_t stamp_ns = StampOf(ahead_[0]);
    const int64_t interval_ns = stamp_ns - last_stamp_ns_.value_or(stamp_ns);
    offset_ns_ = NextOffset();
    if (interval_ns > 0 && interval_ns <= kEvidentSkewNs) interval_ns_ = interval_ns;
    last_stamp_ns_ = stamp_ns;
    shared_offset_ns_.reset();
  }
  RecordingEvent event = std::move(ahead_[0]);
  ahead_.pop_front();
  return event;
}

void PacedStream::OfferStep(int64_t offset_ns, int64_t now_ns) {
  const std::optional<int64_t> own_ns = next_ns();
  if (!own_ns || offset_ns == 0 || NextIsStray()) return;
  const int64_t shared_ns = Shifted(Shifted(StampOf(ahead_[0]), skew_ns_), offset_ns);
  if (SecondsApart(shared_ns, *own_ns) < ToSeconds(kLeastStepNs) ||
      SecondsApart(shared_ns, now_ns) < SecondsApart(*own_ns, now_ns)) {
    shared_offset_ns_ = offset_ns;
  }
}

bool PacedStream::NextIsStray() const {
  if (ahead_.size() < 2) return false;
  const int64_t next_ns = StampOf(ahead_[0]);
  const int64_t after_ns = StampOf(ahead_[1]);
  if (!last_stamp_ns_) return next_ns - after_ns > kEvidentSkewNs;
  const double jump_s = SecondsApart(next_ns, *last_stamp_ns_);
  return jump_s > ToSeconds(kLeastStepNs) && SecondsApart(after_ns, *last_stamp_ns_) < jump_s / 2;
}

int64_t PacedStream::NextOffset() const {
  if (shared_offset_ns_) return *shared_offset_ns_;
  const int64_t back_ns = last_stamp_ns_ ? *last_stamp_ns_ - StampOf(ahead_[0]) : 0;
  return back_ns > kLeastStepNs ? Shifted(offset_ns_, Shifted(back_ns, interval_ns_)) : offset_ns_;
}

}  // namespace wayfix
