#include "server/store/store.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <csignal>
#include <fstream>
#include <thread>

#include "absl/time/clock.h"
#include "server/store/schema.h"
#include "tests/server/store/store_fixture.h"

namespace wayfix {
namespace {

using absl::StatusCode;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using Strings = std::vector<std::string>;

INSTANTIATE_TEST_SUITE_P(BackEnds, StoreTest, testing::Values("sqlite", "postgresql"),
                         [](const auto& info) { return info.param; });

TEST_P(StoreTest, KeepsASessionAcrossReopeningAndDoublesNothingOnReplay) {
  const std::string vehicle = "Zoë'); DROP TABLE poses; -- $1 {now}";
  const std::string binary("\0\xff\\x", 4);
  const Lease lease = store_->AcquireLease(vehicle, "a").value();
  const int64_t id = store_->CreateSession(lease, {.config = binary}).value().id;
  EXPECT_FALSE(store_->ReadCheckpoint(id).value());
  ASSERT_EQ(store_->Commit(lease, Drive(1, 150)), kOk);
  SessionCommit replay = Drive(100, 200);
  replay.checkpoint = std::string(5'000'000, '\0') + binary;
  ASSERT_EQ(store_->Commit(lease, replay), kOk);
  ASSERT_EQ(store_->Commit(lease, {.sequence = 201, .status = "late", .durable = false}), kOk);

  store_ = OpenStore(url_);
  const SessionRecord session = store_->GetSession(vehicle).value();
  EXPECT_EQ(session.config, binary);
  EXPECT_EQ(session.status, "late");
  EXPECT_EQ(session.sequence, 201);
  EXPECT_LT(absl::AbsDuration(session.created_at - absl::Now()), absl::Minutes(5));
  const CheckpointRecord checkpoint = store_->ReadCheckpoint(id).value().value();
  EXPECT_EQ(checkpoint.sequence, 200);
  EXPECT_TRUE(checkpoint.data == replay.checkpoint);
  const std::vector<PoseRecord> poses = store_->ReadPoses(id, {}).value();
  ASSERT_EQ(poses.size(), 200);
  for (int i = 1; i <= 200; ++i) EXPECT_EQ(poses[i - 1].data, std::to_string(i));
  EXPECT_EQ(store_->ReadPoses(id, {.first_sequence = 7, .limit = 2}).value()[1].stamp_ns, -8000);
  EXPECT_EQ(store_->ReadPoses(id, {.first_stamp_ns = -3000}).value().size(), 3);
  EXPECT_THAT(store_->ListTiles(id).value(), ElementsAre(TileKey{-1, 2}));
  EXPECT_EQ(store_->ReadTile(id, {-1, 2}).value().size(), 20);

  ASSERT_EQ(store_->TruncatePoses(lease, 42), kOk);
  EXPECT_EQ(store_->ReadPoses(id, {}).value().size(), 42);
  EXPECT_EQ(store_->ReadTile(id, {-1, 2}, 90, 110).value(), (Strings{"90", "100", "110"}));

  // A commit whose last statement fails leaves no trace.
  ASSERT_EQ(Raw()->Write("DROP TABLE tiles", {}).status(), kOk);
  EXPECT_NE(store_->Commit(lease, Drive(43, 300)), kOk);
  EXPECT_EQ(store_->ReadPoses(id, {}).value().size(), 42);
  EXPECT_EQ(store_->ReadCheckpoint(id).value()->sequence, 200);
}

TEST_P(StoreTest, OnlyTheNewestLeaseWritesAndGetsCommands) {
  const auto [old, id] = Begin("car");
  EXPECT_FALSE(store_->GetSession("car").value().owner);
  EXPECT_EQ(store_->Heartbeat({"a", "host-a:1"}, kPatient).value().size(), 1);
  EXPECT_THAT(store_->Heartbeat({"b", "host-b:1"}, kPatient).value(), IsEmpty());
  const Lease lease = OpenStore(url_)->AcquireLease("car", "b").value();
  ASSERT_EQ(store_->Commit(lease, Drive(1, 5)), kOk);

  ExpectError(store_->Commit(old, Drive(1, 9)), StatusCode::kAborted, "taken over");
  ExpectError(store_->CreateSession(old, {}).status(), StatusCode::kAborted, "car");
  ExpectError(store_->TruncatePoses(old, 0), StatusCode::kAborted, "car");
  ASSERT_EQ(store_->Commit(lease, {.sequence = 5, .status = "new"}), kOk);
  ASSERT_EQ(store_->ReleaseLease(old), kOk);
  const SessionRecord session = store_->GetSession("car").value();
  EXPECT_EQ(session.status, "new");
  EXPECT_EQ(session.fence, lease.fence);
  EXPECT_EQ(session.owner.value().address, "host-b:1");
  EXPECT_EQ(store_->ReadPoses(id, {}).value().size(), 5);

  const int64_t command = store_->PostCommand("car", "reset").value();
  EXPECT_TRUE(store_->WithdrawCommand(store_->PostCommand("car", "regretted").value()).value());
  EXPECT_THAT(store_->TakeCommands("a").value(), IsEmpty());
  EXPECT_TRUE(store_->IsCommandPending(command).value());
  EXPECT_THAT(store_->TakeCommands("b").value(),
              ElementsAre(testing::Field(&CommandRecord::data, "reset")));
  EXPECT_FALSE(store_->IsCommandPending(command).value());

  ASSERT_EQ(store_->Heartbeat({"b", "host-b:1"}, absl::ZeroDuration()).status(), kOk);
  EXPECT_FALSE(store_->GetSession("car").value().owner);
  EXPECT_THAT(store_->ListReplicas().value(), ElementsAre(testing::Field(&Replica::id, "a")));
  ASSERT_EQ(store_->DeleteSession("car"), kOk);
  EXPECT_GT(Begin("car").first.fence, lease.fence);
  ExpectError(store_->Commit(lease, Drive(6, 9)), StatusCode::kAborted, "deleted");
}

TEST_P(StoreTest, ListsByBytesAndLeavesNothingOfWhatIsDeletedOrExpired) {
  for (const char* vehicle : {"b", "é", "B", "a", "b"}) {
    SessionCommit commit = Drive(1, 20);
    commit.finished = *vehicle == 'a';
    ASSERT_EQ(store_->Commit(Begin(vehicle).first, commit), kOk);
  }
  Strings page;
  for (const auto sessions = store_->ListSessions("B", 2); const auto& session : sessions.value()) {
    page.push_back(session.vehicle);
  }
  EXPECT_EQ(page, (Strings{"a", "b"}));
  ASSERT_EQ(store_->DeleteSession("é"), kOk);
  ExpectError(store_->DeleteSession("é"), StatusCode::kNotFound, "é");

  ASSERT_EQ(store_->Heartbeat({"a", ""}, kPatient).status(), kOk);
  ASSERT_EQ(store_->AcquireLease("B", "dead").status(), kOk);
  EXPECT_THAT(store_->ExpireDrives(absl::Hours(1)).value(), IsEmpty());
  EXPECT_THAT(
      store_->ExpireDrives(absl::ZeroDuration()).value(),
      testing::UnorderedElementsAre(DriveName{"a", 1}, DriveName{"B", 1}, DriveName{"b", 1}));
  EXPECT_EQ(Count("sessions"), 1);
  EXPECT_EQ(Count("checkpoints"), 1);
  EXPECT_EQ(Count("poses"), 20);
  EXPECT_EQ(Count("tiles"), 2);
  EXPECT_EQ(Count("garbage"), 0);
}

TEST_P(StoreTest, MapsAppearWholeNeverChangeAndStayWhileInUse) {
  const int64_t id = Publish("town");
  const int64_t draft = store_->CreateDraft().value();
  ASSERT_EQ(store_->AddToDraft(draft, {{{0, 0}, 0, "half"}}), kOk);
  EXPECT_EQ(store_->ListMaps("", 10).value().size(), 1);
  ExpectError(store_->PublishDraft(draft, "town", "").status(), StatusCode::kAlreadyExists, "town");
  EXPECT_NE(store_->AddToDraft(id, {{{3, 4}, 0, "changed"}}), kOk);
  ASSERT_EQ(store_->DiscardDraft(id), kOk);
  ASSERT_EQ(store_->ExpireDrafts(absl::Hours(1)), kOk);
  EXPECT_EQ(Count("tiles"), 2);
  ASSERT_EQ(store_->ExpireDrafts(absl::ZeroDuration()), kOk);
  EXPECT_EQ(Count("tiles"), 1);
  EXPECT_EQ(store_->ReadTile(id, {3, 4}).value(), Strings{"points"});
  EXPECT_EQ(store_->GetMap("town").value().info, "info");

  const Lease lease = Begin("car", "town").first;
  ExpectError(OpenStore(url_)->DeleteMap("town"), StatusCode::kFailedPrecondition, "use by 'car'");
  ASSERT_EQ(store_->Commit(lease, {.finished = true}), kOk);
  ASSERT_EQ(store_->DeleteMap("town"), kOk);
  EXPECT_EQ(Count("tiles"), 0);
  ExpectError(store_->CreateSession(lease, {.map_name = "town"}).status(), StatusCode::kNotFound,
              "no map called 'town'");
  EXPECT_TRUE(store_->GetSession("car").value().finished);

  // Of a deletion and a first use that race, exactly one succeeds.
  const std::unique_ptr<Store> other = OpenStore(url_);
  for (int round = 0; round < 30; ++round) {
    const std::string name = "race " + std::to_string(round);
    Publish(name);
    absl::Status deleted;
    std::thread deleter([&] {
      absl::SleepFor(absl::Microseconds(30 * round));
      deleted = other->DeleteMap(name);
    });
    const absl::Status used = store_->CreateSession(lease, {.map_name = name}).status();
    deleter.join();
    EXPECT_NE(used.ok(), deleted.ok()) << used << deleted;
  }
}

TEST_P(StoreTest, MigratesAllOrNothingAndRefusesANewerSchema) {
  ASSERT_EQ(store_->AddToken({"ops", "ab12", "admin"}), kOk);
  ExpectError(store_->AddToken({"ops", "cd34", "viewer"}), StatusCode::kAlreadyExists, "ops");
  std::vector<Migration> migrations = SchemaMigrations();
  migrations.push_back({"ALTER TABLE tokens ADD COLUMN note TEXT", "not SQL"});
  EXPECT_NE(Migrate(*Raw(), migrations), kOk);
  EXPECT_EQ(OpenStore(url_)->ListTokens().value().at(0).hash, "ab12");

  migrations.back().pop_back();
  std::jthread rival([&] { EXPECT_EQ(Migrate(*Raw(), migrations), kOk); });
  EXPECT_EQ(Migrate(*Raw(), migrations), kOk);
  ExpectError(Store::Open({.url = url_}).status(), StatusCode::kFailedPrecondition, "newer wayfix");
  EXPECT_EQ(store_->DeleteToken("ops"), kOk);
  ExpectError(store_->DeleteToken("ops"), StatusCode::kNotFound, "ops");
}

TEST(SqliteStore, AFullDiskFailsOneCommitAndHarmsNothing) {
  const ScratchFolder folder;
  const auto store =
      Store::Open({.url = "sqlite:" + (folder.path() / "db").string(), .max_bytes = 2'000'000})
          .value();
  const Lease lease = store->AcquireLease("car", "a").value();
  const int64_t id = store->CreateSession(lease, {}).value().id;
  ASSERT_EQ(store->Commit(lease, Drive(1, 5)), kOk);
  SessionCommit large = Drive(6, 10);
  large.tiles[0].data.resize(3'000'000);
  ExpectError(store->Commit(lease, large), StatusCode::kResourceExhausted, "disk is full");
  EXPECT_EQ(store->ReadCheckpoint(id).value()->data, "state 5");
  EXPECT_EQ(store->ReadPoses(id, {}).value().size(), 5);
  EXPECT_EQ(store->Commit(lease, Drive(6, 10)), kOk);
}

TEST(SqliteStore, WritersWaitInAQueueThatMovesHoweverLongItIs) {
  const ScratchFolder folder;
  const auto database = Database::Create({.url = "sqlite:" + (folder.path() / "db").string(),
                                          .timeout = absl::Milliseconds(400)})
                            .value();
  const auto dawdle = [](SqlConnection&) {
    absl::SleepFor(absl::Milliseconds(100));
    return kOk;
  };
  std::vector<std::jthread> writers(32);
  for (std::jthread& writer : writers) {
    writer =
        std::jthread([&] { EXPECT_EQ(database->Transact(dawdle, Transaction::kRelaxed), kOk); });
  }
}

TEST(OpeningAStore, NamesTheCauseOfFailureAndNeverThePassword) {
  const ScratchFolder folder;
  const std::string file = folder.path() / "notes";
  std::ofstream(file) << std::string(5000, 'x');
  ExpectError(Store::Open({"sqlite:" + file}).status(), StatusCode::kDataLoss, file);
  ExpectError(Store::Open({"sqlite:" + file + "/db"}).status(), StatusCode::kFailedPrecondition,
              "folder");
  for (const char* url : {"mysql://u:secret@[::1]/d", "postgresql://u:secret@[::1/d"}) {
    const absl::Status status = Store::Open({url}).status();
    ExpectError(status, StatusCode::kInvalidArgument, "URL");
    EXPECT_THAT(status.ToString(), Not(HasSubstr("secret")));
  }
}

TEST(PostgresStore, ComesBackAfterACrashWithWhatWasCommitted) {
  PostgresServer server;
  const auto store = OpenStore(server.url());
  const Lease lease = store->AcquireLease("car", "a").value();
  const int64_t id = store->CreateSession(lease, {}).value().id;
  ASSERT_EQ(store->Commit(lease, Drive(1, 5)), kOk);
  server.Crash();
  ExpectError(store->Commit(lease, Drive(6, 7)), StatusCode::kUnavailable, "unavailable");
  server.Start();
  EXPECT_EQ(store->Commit(lease, Drive(6, 9)), kOk);
  server.Crash();
  server.Start();
  EXPECT_EQ(store->ReadPoses(id, {}).value().size(), 9);  // The stale connection costs no error.
}

TEST(PostgresStore, NeitherAFrozenDatabaseNorAFrozenReplicaHoldsUpTheOthers) {
  PostgresServer server;
  const auto store = OpenStore(server.url());
  ASSERT_EQ(store->AcquireLease("car", "a").status(), kOk);
  const StoreOptions hasty{.url = server.url(), .timeout = absl::Seconds(2)};

  const auto replica = ConnectPostgres(hasty).value();
  ASSERT_EQ(replica->Begin(Transaction::kDurable), kOk);
  ASSERT_EQ(Execute(*replica, "SELECT 1 FROM leases {for_update}"), kOk);
  EXPECT_EQ(store->AcquireLease("car", "b").status(), kOk);
  ExpectError(Execute(*replica, "COMMIT"), StatusCode::kUnavailable, "unavailable");

  const auto client = ConnectPostgres(hasty).value();
  const auto backend =
      static_cast<pid_t>(client->Run("SELECT pg_backend_pid()", {})->at(0)[0].number);
  ASSERT_GT(backend, 1);
  kill(backend, SIGSTOP);
  ExpectError(Execute(*client, "SELECT 1"), StatusCode::kUnavailable, "no answer in 2s");
  EXPECT_FALSE(client->IsReusable());
  kill(backend, SIGCONT);
}

}  // namespace
}  // namespace wayfix
