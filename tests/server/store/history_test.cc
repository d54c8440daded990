// Earlier drives, events, and the space that they take.

#include <gmock/gmock.h>

#include "absl/time/clock.h"
#include "tests/server/store/store_fixture.h"

namespace wayfix {
namespace {

using absl::StatusCode;
using testing::ElementsAre;
using testing::IsEmpty;

class HistoryTest : public StoreTest {
 protected:
  std::vector<int64_t> Numbers(const std::string& vehicle) {
    std::vector<int64_t> numbers;
    for (const auto drives = store_->ListDrives(vehicle, 0, 100); const auto& drive : *drives) {
      numbers.push_back(drive.drive);
    }
    return numbers;
  }
  std::string DataOf(const EventQuery& query) {
    std::string data;
    for (const auto events = store_->ListEvents(query); const auto& event : *events) {
      data += event.data;
    }
    return data;
  }
};

INSTANTIATE_TEST_SUITE_P(BackEnds, HistoryTest, testing::Values("sqlite", "postgresql"),
                         [](const auto& info) { return info.param; });

TEST_P(HistoryTest, DrivesKeepTheirNumbersAndDataWhileOthersGo) {
  for (int drive = 1; drive <= 4; ++drive) {
    ASSERT_EQ(store_->Commit(Begin("car").first, Drive(1, 10 * drive)), kOk);
  }
  EXPECT_THAT(Numbers("car"), ElementsAre(1, 2, 3, 4));
  const Lease lease = store_->AcquireLease("car", "a").value();
  ASSERT_EQ(store_->DeleteDrive({"car", 2}), kOk);
  ExpectError(store_->DeleteDrive({"car", 2}), StatusCode::kNotFound, "no drive 2");
  EXPECT_EQ(store_->Commit(lease, Drive(41, 41)), kOk);

  // The drive before takes the newest one's place, and the stream of that cannot write to it.
  ASSERT_EQ(store_->DeleteDrive({"car", 4}), kOk);
  ExpectError(store_->Commit(lease, Drive(42, 42)), StatusCode::kAborted, "deleted");
  const SessionRecord third = store_->GetSession("car").value();
  EXPECT_EQ(third.drive, 3);
  EXPECT_TRUE(third.finished);
  EXPECT_EQ(store_->ReadPoses(third.id, {}).value().size(), 30);
  Begin("car");
  EXPECT_THAT(Numbers("car"), ElementsAre(1, 3, 5));
  EXPECT_EQ(Count("poses"), 10 + 30);

  ASSERT_EQ(store_->DeleteSession("car"), kOk);
  EXPECT_THAT(Numbers("car"), IsEmpty());
  EXPECT_EQ(Count("poses") + Count("tiles") + Count("checkpoints"), 0);
}

TEST_P(HistoryTest, TheOldestDriveGoesFirstAndNeverOneThatCanBeResumed) {
  const Lease parked = Begin("parked").first;
  ASSERT_EQ(store_->Commit(parked, Drive(1, 10)), kOk);
  for (const char* vehicle : {"bus", "car", "bus"}) {
    absl::SleepFor(absl::Milliseconds(2));  // The store's clock counts milliseconds.
    ASSERT_EQ(store_->Commit(Begin(vehicle).first, {.finished = true}), kOk);
  }
  for (const DriveName& name : {DriveName{"bus", 1}, {"car", 1}, {"bus", 2}}) {
    EXPECT_EQ(store_->DeleteOldestDrive().value(), name);
  }
  EXPECT_EQ(store_->DeleteOldestDrive().value(), std::nullopt);
  EXPECT_EQ(store_->Commit(parked, Drive(11, 12)), kOk);
}

TEST_P(HistoryTest, ADeletedMapKeepsItsTilesUntilTheLastDriveThatBorrowsThemGoes) {
  const int64_t map = Publish("town");
  const Lease lease = store_->AcquireLease("car", "a").value();
  ASSERT_EQ(store_->CreateSession(lease, {.map_name = "town", .borrows_points = true}).status(),
            kOk);
  ASSERT_EQ(store_->Commit(lease, {.last_pose = "here"}), kOk);
  Begin("car");
  EXPECT_EQ(store_->ReadLastPose("car", "town").value(), "here");

  ASSERT_EQ(store_->DeleteMap("town"), kOk);
  EXPECT_THAT(store_->ReadTile(map, {3, 4}).value(), ElementsAre("points"));
  EXPECT_EQ(store_->ReadLastPose("car", "town").value(), "");
  ASSERT_EQ(store_->DeleteDrive({"car", 1}), kOk);
  EXPECT_EQ(Count("tiles"), 0);
}

TEST_P(HistoryTest, EventsAreStoredOnceAndListedByVehicleDriveAndTime) {
  const std::vector<EventRecord> events = {
      {0, "1", "car", 1, 30, "c"}, {0, "2", "bus", 1, 20, "b"}, {0, "3", "car", 2, 10, "a"}};
  ASSERT_EQ(store_->AddEvents(events), kOk);
  ASSERT_EQ(store_->AddEvents(events), kOk);
  EXPECT_EQ(DataOf({}), "abc");
  EXPECT_EQ(DataOf({.newest_first = true, .limit = 2}), "cb");
  EXPECT_EQ(DataOf({.vehicle = "car"}), "ac");
  EXPECT_EQ(DataOf({.vehicle = "car", .drive = 1}), "c");
  EXPECT_EQ(DataOf({.after = {15, 0}, .before = {25, 0}}), "b");
  EXPECT_EQ(store_->ReadNewEvents("", 0, store_->LastEventId().value(), 9).value().at(0).data, "c");
  ASSERT_EQ(store_->ExpireEvents(absl::FromUnixMicros(25)), kOk);
  EXPECT_EQ(DataOf({}), "c");
}

TEST_P(HistoryTest, ADeletionGivesItsSpaceBack) {
  const StoreSize empty = store_->ReadSize().value();
  SessionCommit commit = Drive(1, 300);
  for (TilePiece& piece : commit.tiles) piece.data.resize(300'000, 'x');
  ASSERT_EQ(store_->Commit(Begin("car").first, commit), kOk);
  EXPECT_NEAR(store_->ReadSize().value().in_use - empty.in_use, 9e6, 1e5);

  ASSERT_EQ(store_->DeleteSession("car"), kOk);
  const StoreSize after = store_->ReadSize().value();
  EXPECT_NEAR(after.in_use, empty.in_use, 1e4);
  if (!postgres_) {
    EXPECT_LT(after.on_disk, 2.4e6);  // Of which 2.1 MB are the reserve.
  }
}

}  // namespace
}  // namespace wayfix
