#include <gtest/gtest.h>

#include <functional>
#include <queue>
#include <span>

#include "client/sdk/uplink_pacer.h"

namespace wayfix {
namespace {

absl::Time At(double seconds) { return absl::UnixEpoch() + absl::Seconds(seconds); }

v1::ScanResult ResultOf(int64_t stamp_ns, bool parked = false) {
  v1::ScanResult result;
  result.set_scan_stamp_ns(stamp_ns);
  result.mutable_estimate();
  result.set_parked(parked);
  return result;
}

struct Outcome {
  std::vector<int> percents;
  std::vector<double> waits_s;  // For the link.
  int notices = 0;
};

// A vehicle that would send 2 Mbit/s at 10 Hz, over a link that carries `mbit_per_s` at each time.
Outcome Drive(double seconds, double round_trip_s, const std::function<double(double)>& mbit_per_s,
              bool live = true) {
  UplinkPacer pacer(PointEncoding::kCompact, "adaptive", /*may_sample=*/true, live);
  pacer.NoteOpened(kSamplePoints);
  std::queue<std::pair<double, int>> results;
  Outcome outcome;
  double link_free_s = 0;
  for (int scan = 0; scan < 10 * seconds; ++scan) {
    const double now_s = scan / 10.0;
    for (; !results.empty() && results.front().first <= now_s; results.pop()) {
      const auto [at_s, answered] = results.front();
      outcome.notices += pacer.NoteResult(ResultOf(answered), At(at_s)) ? 1 : 0;
    }
    const int percent = outcome.percents.emplace_back(pacer.Plan().percent);
    pacer.NoteScan(scan, At(now_s));
    outcome.waits_s.push_back(std::max(link_free_s - now_s, 0.0));
    const double start_s = std::max(link_free_s, now_s);
    link_free_s = start_s + (0.012 + 0.188 * percent / 100) / mbit_per_s(start_s);
    results.emplace(link_free_s + round_trip_s, scan);
  }
  return outcome;
}

TEST(UplinkPacer, FitsTheScansToASlowLinkAndGoesBackWhenItRecovers) {
  for (const double round_trip_s : {0.02, 0.15, 0.6}) {
    const Outcome outcome =
        Drive(120, round_trip_s, [](double at_s) { return at_s > 10 && at_s < 90 ? 1 : 10; });
    const auto settled = [](const auto& values) { return std::span(values).subspan(300, 600); };
    EXPECT_LT(std::ranges::max(settled(outcome.waits_s)), 0.45) << round_trip_s;
    EXPECT_GE(std::ranges::min(settled(outcome.percents)), 28) << round_trip_s;
    EXPECT_EQ(outcome.percents.back(), 100);
    EXPECT_EQ(outcome.notices, 2);
  }
}

TEST(UplinkPacer, IgnoresALongLinkAndAStallAndLeavesRecordingsWhole) {
  const auto stalling = [](double at_s) { return at_s >= 5 && at_s < 5.05 ? 0.1 : 10; };
  EXPECT_EQ(std::ranges::min(Drive(20, 0.8, stalling).percents), 100);
  EXPECT_EQ(std::ranges::min(Drive(20, 0.1, [](double) { return 1; }, false).percents), 100);
}

TEST(UplinkPacer, ThinsOnlyTheScansThatTheServerIsSureToThin) {
  UplinkPacer pacer(PointEncoding::kCompact, "adaptive", /*may_sample=*/true, /*live=*/false);
  EXPECT_EQ(pacer.Plan().encoding, PointEncoding::kCompact);
  pacer.NoteOpened(1000);
  EXPECT_EQ(pacer.Plan().sample_points, 3000);
  pacer.NoteScan(0, At(0));
  pacer.NoteResult(ResultOf(0, /*parked=*/true), At(0));
  for (int scan = 1; scan <= 7; ++scan) {
    EXPECT_EQ(pacer.Plan().stride, scan <= 5 ? 8 : 1) << scan;
    pacer.NoteScan(scan, At(0));
  }
  pacer.NoteReset();
  pacer.NoteResult(ResultOf(7, /*parked=*/true), At(0));
  EXPECT_EQ(pacer.Plan().stride, 1);
  EXPECT_EQ(pacer.Plan().sample_points, 3000);
}

}  // namespace
}  // namespace wayfix
