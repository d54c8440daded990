#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "client/cli/command.h"
#include "client/recordings/recording.h"
#include "wayfix/v1/session.pb.h"

namespace wayfix::cli {

// Which recording to read, and how.
struct RecordingFlags {
  void AddTo(const Command& command);
  RecordingOptions Options() const;

  std::string path;
  bool no_imu = false;
  bool no_wheels = false;
  bool no_gnss = false;
  std::optional<double> elevation_offset_deg;
  RecordingOptions options;
};

// Fills in the mountings that the recording has and `config` lacks. An elevation offset among the
// flags takes the place of odometry's estimate.
absl::Status CompleteConfig(const RecordingFlags& flags, const RecordingInfo& info,
                            v1::SessionConfig& config);

// Plays a recording to odometry or to a server, and tells the user what it finds.
class Playback {
 public:
  // Completes `config` as CompleteConfig does.
  static absl::StatusOr<Playback> Open(const RecordingFlags& flags, v1::SessionConfig& config);

  // Goes on to the end, an interrupt, or the first error of the callback. Scans that cannot be read
  // are reported and left out. `rate` is 1 for real time, and 0 for no waiting.
  absl::Status Play(double rate,
                    const std::function<absl::Status(const RecordingEvent&)>& on_event);

  uint64_t expected_scans() const { return recording_->info().expected_scans; }
  // After Play: an error unless the whole recording was played.
  absl::Status Completeness() const;

 private:
  explicit Playback(std::unique_ptr<Recording> recording) : recording_(std::move(recording)) {}
  void PrintWarnings();

  std::unique_ptr<Recording> recording_;
  uint64_t unreadable_scans_ = 0;
  bool ended_ = false;
};

}  // namespace wayfix::cli
