#pragma once

#include <gtest/gtest.h>

#include "server/store/database.h"
#include "server/store/store.h"
#include "tests/server/store/errors.h"
#include "tests/server/store/postgres_server.h"

namespace wayfix {

inline constexpr absl::Duration kPatient = absl::Minutes(1);

inline std::unique_ptr<Store> OpenStore(const std::string& url, absl::Duration timeout = kPatient) {
  return Store::Open({.url = url, .timeout = timeout}).value();
}

// Poses `first` to `last`, a piece of tile (-1, 2) for each tenth, and a checkpoint.
inline SessionCommit Drive(int first, int last) {
  SessionCommit commit{.sequence = last, .checkpoint = "state " + std::to_string(last)};
  for (int i = first; i <= last; ++i) {
    commit.poses.push_back({i, i * int64_t{-1000}, std::to_string(i)});
    if (i % 10 == 0) commit.tiles.push_back({{-1, 2}, i, std::to_string(i)});
  }
  return commit;
}

class StoreTest : public testing::TestWithParam<std::string> {
 protected:
  void SetUp() override {
    if (GetParam() == "postgresql") postgres_.emplace();
    url_ = postgres_ ? postgres_->url() : "sqlite:" + (folder_.path() / "new/store.db").string();
    store_ = OpenStore(url_);
  }

  std::pair<Lease, int64_t> Begin(const std::string& vehicle, const std::string& map = "") {
    const Lease lease = store_->AcquireLease(vehicle, "a").value();
    return {lease, store_->CreateSession(lease, {.map_name = map}).value().id};
  }
  int64_t Publish(const std::string& name) {
    const int64_t id = store_->CreateDraft().value();
    EXPECT_EQ(store_->AddToDraft(id, {{{3, 4}, 0, "points"}}), kOk);
    return store_->PublishDraft(id, name, "info").value().id;
  }
  std::unique_ptr<Database> Raw() {
    return Database::Create({.url = url_, .timeout = kPatient}).value();
  }
  int64_t Count(const std::string& table) {
    return Raw()->Read("SELECT COUNT(*) FROM " + table, {}).value()[0][0].number;
  }

  ScratchFolder folder_;
  std::optional<PostgresServer> postgres_;
  std::string url_;
  std::unique_ptr<Store> store_;
};

}  // namespace wayfix
