#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "client/sdk/connection.h"
#include "core/localization/earth/gnss_fix.h"
#include "core/scan/cloud.h"
#include "core/scan/imu.h"
#include "core/scan/wheels.h"
#include "proto/codec/point_codec.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix {

// Stands for an `open_timeout` that is not set. The odd nanosecond tells it from a chosen 2 s.
inline constexpr absl::Duration kDefaultOpenTimeout = absl::Nanoseconds(2'000'000'001);

struct VehicleOptions {
  std::string vehicle_id;
  // Its overload policy also decides what a full buffer does. With back-pressure, the default,
  // adding waits for room. With DROP_OLDEST it never waits, and the oldest inputs are lost.
  v1::SessionConfig config;
  // Any but kFull stands for the smallest encoding that the server takes. A live vehicle
  // (DROP_OLDEST) then also sends fewer points while its link is too slow.
  PointEncoding uplink = PointEncoding::kCompact;

  // Inputs are kept for replay until the server has made them durable. At 2 Mbit/s this is four
  // minutes of them.
  size_t buffer_bytes = size_t{64} << 20;
  // How long a scan waits for the IMU samples to the end of its sweep. Zero keeps the order of the
  // calls, which makes poses repeatable.
  absl::Duration max_imu_wait = absl::Milliseconds(50);
  // How long to keep trying a server that does not answer: at first, and after a lost link.
  // Unless `open_timeout` is set, a live vehicle (DROP_OLDEST), which may boot before its server,
  // waits at first for `reconnect_timeout`. A wrong token or certificate fails without that wait.
  absl::Duration open_timeout = kDefaultOpenTimeout;
  absl::Duration reconnect_timeout = absl::InfiniteDuration();

  // The callbacks run one at a time on a thread of the stream, and must not call into it.
  // Once for each scan that reached the server, in order, whatever happens to link or server.
  std::function<void(const v1::ScanResult&)> on_result;
  // Poses at IMU rate, if config.imu.predict_poses asks for them.
  std::function<void(const v1::Estimate&)> on_prediction;
  // News for a person: a wait for the server, a lost link, a resume, a gap, a store that fails, an
  // id that may look like another's.
  std::function<void(const std::string&)> on_notice;

  // Open asks this ten times a second while it waits, on the caller's thread. True makes it return
  // Cancelled.
  std::function<bool()> cancel_open;

  // False keeps to the compact encoding, even if the server takes the sampled one.
  bool sampling = true;
};

struct VehicleStats {
  uint64_t sent_bytes = 0;  // Of messages, replays included.
  uint64_t buffered_bytes = 0;
  uint64_t reconnects = 0;
  // Scans and batches of samples that were dropped from the buffer before the server had them.
  uint64_t lost_inputs = 0;
  uint64_t invalid_points = 0;  // NaN, infinite or zero ones that the compact uplink left out.
  bool connected = false;
};

// A scan that is ready to send. Encoding is most of the cost of sending.
struct EncodedScan {
  int64_t stamp_ns = 0;
  int64_t sweep_end_ns = 0;
  std::vector<std::string> chunks;  // From EncodeScan, with the stream's uplink and method.
  uint32_t lidar = 0;               // As in Scan.
  // The chunks are in the sampled encoding instead, which an older server refuses.
  bool sampled = false;
};

// One vehicle's session. It reconnects and replays by itself, so the poses are those of an
// unbroken stream. Thread-safe. An error from a call, but for InvalidArgument, means that the
// stream has ended: Aborted if another took over, Unavailable after `reconnect_timeout`.
class VehicleStream {
 public:
  // Starts the vehicle's next drive; the earlier ones stay. It returns once the server has opened
  // the session, so no input grows stale in the stream meanwhile. Unimplemented if the
  // configuration has several LiDARs and the server is too old for them.
  static absl::StatusOr<std::unique_ptr<VehicleStream>> Open(const Connection& connection,
                                                             VehicleOptions options);
  // Without Finish, drops the link and what has not been sent.
  virtual ~VehicleStream() = default;

  // In the units that config.imu declares.
  virtual absl::Status AddImu(const ImuSample& sample) = 0;
  virtual absl::Status AddScan(const Scan& scan) = 0;
  virtual absl::Status AddEncodedScan(EncodedScan scan) = 0;
  // Forgets the map and the motion. The next scan's pose is `T_world_body`.
  virtual absl::Status Reset(const Pose& T_world_body) = 0;

  // Waits for the last result and for the session to be stored, and returns its summary. If
  // the server could not store it, the error is ResourceExhausted for a full disk, and otherwise
  // FailedPrecondition. `on_result` has had every result even then.
  virtual absl::StatusOr<v1::Session> Finish() = 0;
  // Ends the stream at once. Calls that wait return Cancelled.
  virtual void Cancel() = 0;

  virtual VehicleStats stats() const = 0;

  // These two leave with the next scan, which does not wait for them. A server that is too old for
  // them gets none, and `on_notice` says so.
  virtual absl::Status AddWheels(const WheelSample& /*sample*/) {
    return absl::UnimplementedError("this stream takes no wheel samples");
  }
  virtual absl::Status AddFix(const GnssFix& /*fix*/) {
    return absl::UnimplementedError("this stream takes no GNSS fixes");
  }
};

}  // namespace wayfix
