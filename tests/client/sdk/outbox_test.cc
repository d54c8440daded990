#include "client/sdk/outbox.h"

#include <gtest/gtest.h>

namespace wayfix {
namespace {

constexpr int64_t kMs = 1'000'000;

Input ScanOf(size_t bytes) {
  Input input(2);
  for (v1::TrackRequest& chunk : input) {
    chunk.mutable_scan_chunk()->set_points(std::string(bytes / 2, 'p'));
  }
  return input;
}

TEST(ReplayBuffer, KeepsInputsUntilTheyAreReleased) {
  ReplayBuffer buffer;
  for (int i = 0; i < 3; ++i) buffer.Add(ScanOf(1000));
  EXPECT_EQ(buffer.From(2)->back().sequence(), 2);
  buffer.Release(2);
  EXPECT_EQ(buffer.From(1)->front().sequence(), 3);
  EXPECT_NEAR(buffer.bytes(), 1000, 20);
  buffer.Release(99);
  EXPECT_EQ(buffer.bytes(), 0);
  EXPECT_EQ(buffer.From(1), nullptr);
  buffer.Add(ScanOf(10));
  EXPECT_EQ(buffer.last_sequence(), 4);
}

TEST(ReplayBuffer, ReplaysADroppedScanAsDropped) {
  ReplayBuffer buffer;
  buffer.Add(ScanOf(1000));
  buffer.MarkDropped(1);
  ASSERT_EQ(buffer.From(1)->size(), 1);
  EXPECT_TRUE(buffer.From(1)->front().scan_chunk().dropped());
  EXPECT_LT(buffer.bytes(), 20);
}

class ImuGateTest : public testing::Test {
 protected:
  void Imu(int64_t stamp_ms) {
    v1::ImuSample sample;
    sample.set_stamp_ns((stamp_ms - 37'000) * kMs);
    gate_.AddImu(sample);
  }
  void ScanEndingAt(int64_t stamp_ms) { gate_.AddScan(ScanOf(2), stamp_ms * kMs, now_); }
  // What has left so far: a batch as its number of samples, a scan as S.
  std::string SentAfter(int64_t wait_ms) {
    gate_.Pass(now_ += absl::Milliseconds(wait_ms), buffer_);
    std::string sent;
    for (uint64_t i = 1; i <= buffer_.last_sequence(); ++i) {
      const v1::TrackRequest& request = buffer_.From(i)->front();
      sent += request.has_imu_batch() ? std::to_string(request.imu_batch().samples_size()) : "S";
    }
    return sent;
  }

  absl::Time now_ = absl::UnixEpoch();
  ImuGate gate_{absl::Milliseconds(50), 37'000 * kMs, false};
  ReplayBuffer buffer_;
};

TEST_F(ImuGateTest, LateSamplesGoBeforeTheirScan) {
  Imu(80);
  ScanEndingAt(100);
  Imu(90);
  EXPECT_EQ(SentAfter(20), "");
  Imu(100);
  EXPECT_EQ(SentAfter(0), "3S");
}

TEST_F(ImuGateTest, AWholeBurstGoesBeforeItsScan) {
  for (int i = 0; i < 3; ++i) Imu(90);
  ScanEndingAt(100);
  for (int i = 0; i < 2; ++i) Imu(105);
  EXPECT_EQ(SentAfter(0), "");
  Imu(105);
  EXPECT_EQ(SentAfter(0), "6S");
}

TEST_F(ImuGateTest, TheWaitIsBounded) {
  Imu(80);
  ScanEndingAt(100);
  EXPECT_EQ(SentAfter(49), "");
  EXPECT_EQ(SentAfter(1), "1S");
}

TEST_F(ImuGateTest, NothingWaitsForAnImuThatIsAbsentOrSilent) {
  ScanEndingAt(100);
  EXPECT_EQ(SentAfter(0), "S");
  Imu(110);
  ScanEndingAt(1200);
  EXPECT_EQ(SentAfter(0), "S1S");
}

TEST_F(ImuGateTest, AHeldScanLeavesOnceItIsCoveredInTheNewTime) {
  Imu(80);
  ScanEndingAt(100);
  for (const int64_t stamp_ms : {90, 100}) Imu(stamp_ms - 37'000);
  EXPECT_EQ(SentAfter(0), "");
  Imu(110 - 37'000);
  EXPECT_EQ(SentAfter(0), "4S");
}

TEST_F(ImuGateTest, ScansWaitJustForTheirSamplesWhicheverClockSteps) {
  int64_t now_ms = 0, lidar_ms = 0, imu_ms = 0;
  const std::pair<int64_t, int64_t> steps_ms[] = {{0, 0},    {0, 0},           {-37'000, 0}, {0, 0},
                                                  {0, -500}, {37'000, 37'000}, {37'000, 0}};
  for (const auto& [lidar_step_ms, imu_step_ms] : steps_ms) {
    lidar_ms += lidar_step_ms;
    imu_ms += imu_step_ms;
    for (int i = 0; i < 4; ++i) Imu((now_ms += 10) + imu_ms);
    const std::string before = SentAfter(0);
    ScanEndingAt(now_ms + 30 + lidar_ms);
    EXPECT_EQ(SentAfter(0), before) << now_ms;
    for (int i = 0; i < 6; ++i) Imu((now_ms += 10) + imu_ms);
    EXPECT_EQ(SentAfter(0), before + "10S") << now_ms;
  }
}

TEST_F(ImuGateTest, SamplesDoNotPileUpWithoutScans) {
  for (int i = 0; i < 256; ++i) Imu(i);
  EXPECT_EQ(SentAfter(0), "256");
}

}  // namespace
}  // namespace wayfix
