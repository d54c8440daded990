#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <string>

#include "absl/time/time.h"
#include "proto/codec/point_codec.h"
#include "wayfix/v1/result.pb.h"

namespace wayfix {

// Chooses how much of each scan is sent: by what the server takes, whether the vehicle is parked,
// and, for a live vehicle, what the link carries. Not thread-safe. The Python package has its twin.
class UplinkPacer {
 public:
  UplinkPacer(PointEncoding uplink, std::string method, bool may_sample, bool live)
      : uplink_(uplink), method_(std::move(method)), may_sample_(may_sample), live_(live) {}

  // See Opened.sample_points.
  void NoteOpened(uint32_t sample_points) { sample_points_ = may_sample_ ? sample_points : 0; }
  void NoteReset() { scans_since_reset_ = 0; }

  // For the next scan. It refers to this object.
  UplinkPlan Plan() const;
  void NoteScan(int64_t stamp_ns, absl::Time now);
  // Returns news for a person, if there is any.
  std::optional<std::string> NoteResult(const v1::ScanResult& result, absl::Time now);

 private:
  struct Trip {
    int64_t stamp_ns;
    absl::Time start;
    double share;             // Of the usual points.
    absl::Duration duration;  // There and back, without the time in the server.
  };
  void FollowLink(const Trip& trip);

  const PointEncoding uplink_;
  const std::string method_;
  const bool may_sample_;
  const bool live_;
  uint32_t sample_points_ = 0;
  uint64_t scans_since_reset_ = 0;
  bool parked_ = false;
  std::deque<Trip> unanswered_;
  std::deque<Trip> recent_;  // Answered.
  absl::Duration shortest_trip_ = absl::InfiniteDuration();
  double share_ = 1;
  bool said_slow_ = false;
};

}  // namespace wayfix
