#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "core/scan/cloud.h"
#include "core/scan/imu.h"

namespace wayfix {

class Archive;

// Stamps that run ahead by less than this are taken at their word. Latency and a few lost messages
// explain as much.
inline constexpr int64_t kJumpNs = 1'000'000'000;

// The sum of two valid stamps or durations, held within the range of valid ones.
int64_t Shifted(int64_t stamp_ns, int64_t by_ns);

// A message's stamp, and a hash of stamp and content that tells whether it was sent before.
struct Stamped {
  static Stamped Of(const Scan& scan);
  static Stamped Of(const ImuSample& sample);

  int64_t stamp_ns = 0;
  uint32_t fingerprint = 0;
};

// Maps one sensor's stamps to steady time, which goes on evenly when the sensor's clock is set.
// Steady time is the stamp plus an offset, which is zero until the first step.
//
// For each message, call Review, and then Accept or Bridge unless it is to be refused.
class SensorClock {
 public:
  enum class Sensor { kLidar, kImu };
  enum class Verdict {
    kInOrder,
    kRefuse,      // It repeats or goes back, and no step is confirmed.
    kAfterStray,  // In order, and the IMU sample before it had a stray stamp in the future.
  };
  // What the other sensor's clock tells.
  struct Witness {
    int64_t offset_ns = 0;
    bool just_stepped = false;
    int64_t elapsed_ns = 0;  // Since this sensor's last message. Zero if it is not known.
  };

  explicit SensorClock(Sensor sensor, std::optional<int64_t> last_ns = std::nullopt)
      : sensor_(sensor), last_ns_(last_ns) {}

  // Changes the offset if the message confirms a step.
  Verdict Review(const Stamped& message, const Witness& other);
  void Accept(const Stamped& message);
  // Accepts a message whose stamp has jumped as being of `steady_ns`. The offset changes only if
  // the next stamp follows on from this one.
  void Bridge(const Stamped& message, int64_t steady_ns);

  // The time from the last message to the next one, if none was lost or the witness counted it.
  int64_t ExpectedInterval(const Witness& other) const;
  // `offset_ns`, or the other clock's if both seem to have been set alike. Sharing it keeps the two
  // sensors exactly in step, whatever the error in the step's size.
  int64_t SharedIfClose(int64_t offset_ns, int64_t other_ns) const;

  int64_t Steady(int64_t stamp_ns) const { return Shifted(stamp_ns, offset_ns_); }
  // How long after the last message a stamp claims to be. Zero before the first.
  int64_t Interval(int64_t stamp_ns) const;
  int64_t offset_ns() const { return offset_ns_; }
  void set_offset_ns(int64_t offset_ns) { offset_ns_ = offset_ns; }
  // Moves the offset, and the last message's steady time with it.
  void Shift(int64_t by_ns);
  std::optional<int64_t> last_ns() const { return last_ns_; }  // In steady time.
  // The median of the recent intervals. For an IMU that stamps in bursts, it is that of the bursts.
  std::optional<int64_t> period_ns() const;
  bool HasEvenRate() const;

  void Transfer(Archive& archive);

 private:
  void SettleBridge(int64_t stamp_ns);
  bool FollowWitness(int64_t stamp_ns, const Witness& other);
  bool ConfirmStepBack(int64_t doubted_ns, int64_t stamp_ns, const Witness& other);
  bool IsLate(int64_t stamp_ns) const;
  int64_t Elapsed(int64_t by_period_ns, const Witness& other) const;
  void Remember(uint32_t fingerprint);

  Sensor sensor_;
  int64_t offset_ns_ = 0;
  std::optional<int64_t> last_ns_;
  std::deque<int64_t> intervals_ns_;
  std::deque<uint32_t> fingerprints_;
  // The latest stretch of steady time in which messages were missing.
  int64_t hole_begin_ns_ = 0, hole_end_ns_ = 0;
  std::optional<int64_t> doubted_ns_;          // A refused stamp, which the next one may confirm.
  std::optional<int64_t> proposed_offset_ns_;  // See Bridge.
};

}  // namespace wayfix
