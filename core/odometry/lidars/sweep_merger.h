#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/scan/cloud.h"

namespace wayfix {

// Joins the scans of several LiDARs into sweeps that follow each other without overlap. Every point
// keeps its own time, so the LiDARs need no common rate or phase.
//
// Once each LiDAR has sent a scan, a sweep is cut at the instant up to which all have reported.
// Later points wait for the next sweep. A LiDAR that falls behind is not waited for.
class SweepMerger {
 public:
  // One LiDAR's scan, in the common frame. It has point times, or else no points.
  struct Part {
    Scan scan;
    int64_t begin_ns = 0;
    int64_t end_ns = 0;

    void Transfer(Archive& archive);
  };
  struct Output {
    std::vector<Scan> sweeps;  // More than one only after a wait for a LiDAR that did not come.
    bool went_back = false;    // All LiDARs' stamps have gone back, and the merger has followed.
  };
  struct Status {
    double silent_s = 0;  // Since its last scan with points.
    bool heard = false;   // It has sent such a scan.
    bool silent = false;
    std::optional<double> skew_s;  // Its scans keep coming, stamped this far ahead of the others'.
  };

  explicit SweepMerger(size_t lidars) : streams_(lidars) {}

  // `period_ns` is the usual time between that LiDAR's scans, if known.
  Output Add(Part part, std::optional<int64_t> period_ns);

  Status status(size_t lidar) const;
  // Whether a LiDAR has lately fallen silent. After half a minute, the others are the rig.
  bool HasOutage() const;
  // The end of the last sweep. Absent until the first, and just after a jump of all stamps.
  std::optional<int64_t> cut_ns() const { return cut_ns_; }
  // The instant up to which all have reported. The next sweep ends no earlier.
  int64_t Covered() const;

  void Transfer(Archive& archive);

 private:
  struct Stream {
    int64_t period_ns = 100'000'000;
    std::optional<int64_t> end_ns;     // Of its last scan.
    std::optional<int64_t> points_ns;  // The same, of the last that had points.
    bool fresh = false;                // It has sent a scan since the last sweep.
    // Its last scan, if that was stamped far from the others. Their stamps may be about to jump
    // too.
    std::optional<Part> stray;
    uint32_t strays = 0;                  // In a row.
    std::optional<int64_t> unopposed_ns;  // Its first stray stamp since anyone's scan was in time.

    void Transfer(Archive& archive);
  };

  bool IsRecent(const Stream& stream, std::optional<int64_t> stamp_ns) const;
  bool IsAwaited(const Stream& stream) const { return IsRecent(stream, stream.end_ns); }
  bool IsInTime(const Part& part) const;
  int64_t SweepPeriod() const;
  bool IsRoundComplete() const;
  bool MustFollow(const Stream& stream) const;
  void StartAt(const Part& part);
  void Accept(Part part);
  std::vector<Scan> CutUpTo(int64_t end_ns);
  Scan Gather(int64_t from_ns, int64_t to_ns) const;

  std::vector<Stream> streams_;
  std::vector<Part> parts_;
  // The end of the first scan and of the newest. Absent before the first.
  std::optional<int64_t> start_ns_, now_ns_;
  std::optional<int64_t> cut_ns_;
};

}  // namespace wayfix
