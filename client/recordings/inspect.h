#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "client/recordings/recording.h"

namespace wayfix {

// What a whole recording holds, and what looks wrong with it.
struct Inspection {
  // The scans, or one sensor's samples.
  struct Series {
    uint64_t count = 0;
    int64_t first_stamp_ns = 0;
    double duration_s = 0;  // From the first stamp to the last.
    std::optional<double> rate_hz;
    uint64_t gaps = 0;
    uint64_t out_of_order = 0;  // Stamps that go back, and those of scans that repeat.
  };
  struct FirstScan {
    uint64_t points = 0;
    uint64_t valid_points = 0;  // Finite, and not at the origin.
    double time_span_s = 0;     // Without strays; 0 if it has no point times.
    double median_range_m = 0;
    double max_range_m = 0;
    bool has_intensity = false;
  };

  RecordingInfo info;
  Series scans, imu, wheels, gnss;
  // In the order of `info.lidars`. Then `scans` has their total count, and the first one's timing.
  std::vector<Series> lidars;
  uint64_t unreadable_scans = 0;
  FirstScan first_scan;
  std::vector<std::string> warnings;
};

// Reads all of a recording that has just been opened with `options`. `on_event` gets what is read.
Inspection Inspect(Recording& recording, const RecordingOptions& options,
                   const std::function<void(const RecordingEvent&)>& on_event = nullptr);
absl::StatusOr<Inspection> Inspect(const std::filesystem::path& path,
                                   const RecordingOptions& options);

// Both end in a newline. docs/recordings.md lists the JSON's keys.
std::string ToText(const Inspection& inspection);
std::string ToJson(const Inspection& inspection);

}  // namespace wayfix
