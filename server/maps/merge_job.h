#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "core/scan/cloud.h"
#include "wayfix/v1/maps.pb.h"

namespace wayfix {

class LoopCloser;
class Store;

// A segment of a drive, with its loops closed.
struct DriveToMerge {
  v1::MapSource source;  // With its numbers, its session and its closures.
  absl::Time began;
  std::shared_ptr<const LoopCloser> closer;
};

// One merge of drives into a saved map. Only Run writes to the store, and only the new map.
class MergeJob {
 public:
  using ReadDrive = std::function<absl::StatusOr<DriveToMerge>(const v1::DriveSegment&)>;

  static constexpr int kMaxDrives = 64;
  static constexpr uint64_t kMaxBasePoints = 50'000'000;  // They are all in memory, at 40 bytes.

  MergeJob(Store* store, v1::MergeMapRequest request, v1::SavedMap base, int64_t base_layer,
           uint64_t max_points)
      : store_(store),
        request_(std::move(request)),
        base_(std::move(base)),
        base_layer_(base_layer),
        max_points_(max_points) {}

  absl::StatusOr<v1::SavedMap> Run(const ReadDrive& read_drive);

  // Any thread may call these two.
  void Cancel() { cancelled_ = true; }
  double progress() const { return progress_; }

 private:
  absl::Status Advance(double progress);
  absl::StatusOr<std::vector<DriveToMerge>> ReadDrives(const ReadDrive& read_drive);
  absl::StatusOr<MapCloud> ReadBase();

  Store* const store_;
  const v1::MergeMapRequest request_;
  const v1::SavedMap base_;
  const int64_t base_layer_;
  const uint64_t max_points_;
  std::atomic<bool> cancelled_ = false;
  std::atomic<double> progress_ = 0;
};

// As messages name it, such as "drive 2 of 'truck'".
std::string DescribeDrive(const v1::DriveSegment& drive);

}  // namespace wayfix
