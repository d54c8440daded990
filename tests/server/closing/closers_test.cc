#include "server/closing/closers.h"

#include <gtest/gtest.h>

#include "absl/time/clock.h"
#include "server/events/event_log.h"
#include "server/metrics/metrics.h"
#include "server/store/store.h"
#include "tests/core/mapping/sites/drifting_drive.h"
#include "tests/server/store/errors.h"
#include "tests/server/store/postgres_server.h"

namespace wayfix {
namespace {

// Round one block, and along its first street again.
DriftingDrive Lap(double yaw_rad) {
  return {Streets(2, 1),
          Through({{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0, 0}, {1, 0}}),
          {.yaw_rad = yaw_rad}};
}

// None of them is in the store.
SubmapView SubmapsOf(const DriftingDrive& drive) {
  DriveSubmaps submaps(Pose::Identity(), DriveSubmaps::Lack::kNone);
  for (size_t i = 0; i < drive.estimates.size(); ++i)
    submaps.Add(i + 1, drive.estimates[i], drive.ScanAt(i));
  submaps.Close();
  return submaps.View(/*with_unfinished=*/true);
}

SubmapView FirstOf(SubmapView view, size_t count) {
  view.pending.resize(count);
  return view;
}

class ClosersTest : public testing::Test {
 protected:
  Eigen::Matrix4d LastPose(const std::string& session_id, const SubmapView& view) {
    return closers_.Close(session_id, view).value().Poses().poses.at(lap_.truth.size()).matrix();
  }

  const DriftingDrive lap_ = Lap(1e-4);
  const SubmapView view_ = SubmapsOf(lap_);
  ScratchFolder folder_;
  std::unique_ptr<Store> store_ =
      Store::Open({"sqlite:" + (folder_.path() / "db").string()}).value();
  Metrics metrics_;
  EventLog events_{store_.get(), &metrics_};
  Closers closers_{store_.get(), &events_, &metrics_, /*max_bytes=*/1};
};

TEST_F(ClosersTest, AResultDependsOnTheSubmapsAloneAndNotOnWhatIsHeld) {
  const Eigen::Matrix4d first = LastPose("a", view_);
  const size_t one_drive = closers_.bytes();
  EXPECT_EQ(LastPose("b", view_), first);
  EXPECT_EQ(closers_.bytes(), one_drive);
  EXPECT_EQ(LastPose("a", view_), first);

  // A crash takes submaps back, and other input takes their place.
  EXPECT_EQ(closers_.Close("a", FirstOf(view_, 2)).value().Poses().closing.closures(), 0);
  EXPECT_NE(LastPose("a", SubmapsOf(Lap(2e-4))), first);
  EXPECT_EQ(LastPose("a", view_), first);

  SubmapView damaged = view_;
  damaged.pending[1].data[99] ^= 1;
  ExpectError(closers_.Close("c", damaged).status(), absl::StatusCode::kDataLoss, "damaged");
  ExpectError(closers_.Close("d", {.layer = 7, .stored = 1}).status(), absl::StatusCode::kAborted,
              "deleted");
}

TEST_F(ClosersTest, DrivesThatPushEachOtherOutOfMemoryStillGetTheirEvents) {
  for (size_t count = 1; count <= view_.pending.size(); ++count) {
    for (const char* vehicle : {"a", "b"}) {
      v1::Session summary;
      summary.set_vehicle_id(vehicle);
      summary.set_session_id(vehicle);
      if (count == view_.pending.size()) summary.set_state(v1::SESSION_STATE_FINISHED);
      closers_.Follow(summary, FirstOf(view_, count), static_cast<int64_t>(count) - 1);
      absl::SleepFor(absl::Milliseconds(10));  // Or all requests of a drive become one.
    }
  }
  for (const char* vehicle : {"a", "b"}) {
    std::vector<EventRecord> stored;
    while ((stored = store_->ListEvents({.vehicle = vehicle}).value()).empty()) {
      absl::SleepFor(absl::Milliseconds(10));
      ASSERT_EQ(events_.Flush(), kOk);
    }
    const v1::Event event = ToEvent(stored[0]).value();
    EXPECT_EQ(event.kind(), v1::EVENT_KIND_LOOP_CLOSED);
    const Pose& place = lap_.truth.at(event.sequence() - 1).pose;
    EXPECT_LT(std::abs(place.translation().y()), 10);  // In the first street.
  }
}

}  // namespace
}  // namespace wayfix
