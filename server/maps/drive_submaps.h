#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/mapping/submap_builder.h"
#include "server/store/records.h"

namespace wayfix {

// A submap with its place in a drive.
struct DriveSubmap {
  uint32_t segment = 0;             // The number of resets before it.
  std::vector<uint64_t> sequences;  // Of the input that gave each of its poses.
  Submap submap;
};

// DataLoss if the bytes are damaged; FailedPrecondition if a newer release wrote them.
absl::StatusOr<DriveSubmap> UnpackSubmap(std::string_view data);

// A drive's submaps as they were at one instant.
struct SubmapView {
  std::string unavailable;            // Empty, or why the drive has none, or not all.
  int64_t layer = 0;                  // The drive's id in the store,
  int64_t stored = 0;                 // which has the submaps up to this number.
  std::vector<SubmapRecord> pending;  // Those after them.
  std::optional<DriveSubmap> unfinished;

  int64_t finished() const { return stored + std::ssize(pending); }
};

// Cuts a drive into submaps for loop closure. Like the pieces of a DriveMap, they are written only
// together with a checkpoint, so a replay gives the same ones again. Not thread-safe.
class DriveSubmaps {
 public:
  // About 100 km of streets. Closing that many takes some gigabytes of memory.
  static constexpr uint64_t kMaxBytes = uint64_t{256} << 20;
  // The most that is kept while the store is away.
  static constexpr size_t kMaxPendingBytes = size_t{64} << 20;

  // Why a drive has no submaps, or not all. Stored as is.
  enum class Lack : uint8_t { kNone, kOlderRelease, kInSavedMap, kTooLong, kStoreWasAway };

  DriveSubmaps(const Pose& T_body_sensor, Lack lack) : builder_(T_body_sensor), lack_(lack) {}

  bool recording() const { return lack_ == Lack::kNone; }
  int64_t finished() const { return finished_; }

  // Takes each estimate while it is recording, with its scan in the body frame.
  void Add(uint64_t sequence, const Estimate& estimate, const Cloud& scan);
  // Takes the fixes that were fused with the last estimate.
  void AddFixes(std::span<const PairedFix> fixes) { builder_.AddFixes(fixes); }
  // Finishes the last submap of a drive that has ended.
  void Close();
  // The same, before a reset.
  void EndSegment();

  // What to write with a checkpoint that is taken now, until Confirm is told that it is stored.
  const std::vector<SubmapRecord>& pending() const { return pending_; }
  void Confirm(int64_t last_number);

  // The caller fills in the view's layer.
  SubmapView View(bool with_unfinished) const;

  void Transfer(Archive& archive);

 private:
  void Keep(std::optional<Submap> submap);

  SubmapBuilder builder_;
  Lack lack_;
  uint32_t segment_ = 0;
  std::vector<uint64_t> sequences_;  // Of the submap that is being built.
  int64_t finished_ = 0;
  uint64_t bytes_ = 0;
  std::vector<SubmapRecord> pending_;
};

}  // namespace wayfix
