#include "client/sdk/uplink_pacer.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"

namespace wayfix {
namespace {

constexpr size_t kMostUnanswered = 4096;
// A link is too slow if scans queue on it for this long, and for longer with nearly each of
// several. A single stall does not count, and neither does a backlog that shrinks.
constexpr absl::Duration kQueueing = absl::Milliseconds(150);
constexpr size_t kTrips = 6;
constexpr size_t kLeastRises = 4;
// Of what the link carried. The rest drains the queue.
constexpr double kHeadroom = 0.75;
constexpr double kLeastShare = 0.12;  // Odometry needs some hundreds of points.
// While nothing queues, the share grows by this much a scan.
constexpr absl::Duration kNoQueueing = absl::Milliseconds(50);
constexpr double kRecovery = 0.003;
// The shortest trip is forgotten at this rate a scan, as the route may change.
constexpr absl::Duration kForgetting = absl::Microseconds(500);

}  // namespace

UplinkPlan UplinkPacer::Plan() const {
  UplinkPlan plan{uplink_, method_};
  if (uplink_ == PointEncoding::kFull) return plan;
  plan.percent = static_cast<int>(100 * share_);
  plan.encoding = sample_points_ > 0 ? PointEncoding::kSampled : PointEncoding::kCompact;
  plan.sample_points = sample_points_ * (scans_since_reset_ == 0 ? kFirstScanFactor : 1);
  if (parked_ && unanswered_.size() < kParkedScans && scans_since_reset_ > unanswered_.size()) {
    plan.stride = kParkedStride;
  }
  return plan;
}

void UplinkPacer::NoteScan(int64_t stamp_ns, absl::Time now) {
  ++scans_since_reset_;
  unanswered_.push_back({stamp_ns, now, share_});
  if (unanswered_.size() > kMostUnanswered) unanswered_.pop_front();
}

std::optional<std::string> UplinkPacer::NoteResult(const v1::ScanResult& result, absl::Time now) {
  parked_ = result.parked();
  const auto found = std::ranges::find(unanswered_, result.scan_stamp_ns(), &Trip::stamp_ns);
  if (found == unanswered_.end()) return std::nullopt;
  Trip trip = *found;
  unanswered_.erase(unanswered_.begin(), found + 1);
  // A dropped scan is answered early or late, whatever the link does.
  if (!live_ || uplink_ == PointEncoding::kFull || !result.has_estimate()) return std::nullopt;
  trip.duration = now - trip.start - absl::Seconds(result.timing().latency_s());
  FollowLink(trip);

  if (std::exchange(said_slow_, share_ < 1) == (share_ < 1)) return std::nullopt;
  if (!said_slow_) return "the link carries all points again";
  return absl::StrFormat("the link is too slow, so scans go with fewer points: %.0f %% for now",
                         100 * share_);
}

void UplinkPacer::FollowLink(const Trip& trip) {
  shortest_trip_ = std::min(shortest_trip_ + kForgetting, trip.duration);
  recent_.push_back(trip);
  if (recent_.size() > kTrips) recent_.pop_front();
  const absl::Duration queueing = trip.duration - shortest_trip_;
  if (queueing < kNoQueueing) share_ = std::min(share_ + kRecovery, 1.0);

  size_t rises = 0;
  double sent = 0;
  for (size_t k = 1; k < recent_.size(); ++k) {
    rises += recent_[k].duration > recent_[k - 1].duration ? 1 : 0;
    sent += recent_[k].share / (kTrips - 1);
  }
  const absl::Duration sending = trip.start - recent_.front().start;
  const absl::Duration growth = trip.duration - recent_.front().duration;
  if (queueing < kQueueing || recent_.size() < kTrips || rises < kLeastRises ||
      growth <= absl::ZeroDuration()) {
    return;
  }
  const double carried = sent * absl::FDivDuration(sending, sending + growth);
  share_ = std::clamp(kHeadroom * carried, kLeastShare, share_);
}

}  // namespace wayfix
