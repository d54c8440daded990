// The SQLite storage of rosbag2.

#include <sqlite3.h>

#include <algorithm>
#include <map>
#include <utility>

#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "client/recordings/bags/bag_file.h"
#include "client/recordings/bags/log_order.h"
#include "client/recordings/io/errors.h"

namespace wayfix {
namespace {

namespace fs = std::filesystem;

struct Closer {
  void operator()(sqlite3* database) const { sqlite3_close_v2(database); }
  void operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }
};
using Statement = std::unique_ptr<sqlite3_stmt, Closer>;

absl::string_view BytesAt(const Statement& statement, int column) {
  const void* bytes = sqlite3_column_blob(statement.get(), column);
  return {static_cast<const char*>(bytes),
          static_cast<size_t>(sqlite3_column_bytes(statement.get(), column))};
}

class SqliteBag : public BagFile {
 public:
  SqliteBag(std::string name, Warnings& warnings) : name_(std::move(name)), warnings_(warnings) {}

  absl::Status Open(const fs::path& path) {
    // After a crash the latest messages lie in the write-ahead log. Without one, "immutable" reads
    // a bag on a read-only disk, and makes no files beside it.
    std::error_code error;
    const uintmax_t log_size = fs::file_size(path.string() + "-wal", error);
    if (!error && log_size > 0) {
      const bool replayed = Connect(path, "mode=ro").ok();
      warnings_.Add(absl::StrFormat(
          "%s: was not closed, as after a crash; reading what it holds%s", name_,
          replayed ? "" : ", without its -wal file, which needs a writable folder"));
      if (replayed) return CountMessages();
    }
    WAYFIX_RETURN_IF_ERROR(Connect(path, "immutable=1"));
    return CountMessages();
  }

  std::string format() const override { return "ROS 2 SQLite bag"; }

  std::vector<BagTopic> topics() const override {
    std::vector<BagTopic> topics;
    topics.reserve(topics_.size());
    for (const auto& [id, topic] : topics_) topics.push_back(topic);
    return topics;
  }

  std::unique_ptr<MessageCursor> Read(const BagTopic& topic) override {
    std::vector<int64_t> ids;
    bool stepped = false;
    for (const auto& [id, stored] : topics_) {
      if (!stored.IsSameAs(topic)) continue;
      ids.push_back(id);
      stepped |= reversals_[id] > 0 && AreClockSteps(reversals_[id], stored.messages);
    }
    const bool as_written = damaged_ || in_order_ || stepped;
    // Avoids the timestamp index where it can: that is written last, so a truncated file lacks it
    // first.
    return std::make_unique<Cursor>(
        *this, Prepare(absl::StrFormat(
                   "SELECT id, timestamp FROM messages WHERE topic_id IN (%s) ORDER BY %s",
                   absl::StrJoin(ids, ","), as_written ? "id" : "timestamp, id")));
  }

  std::optional<LogSpan> ReadSpan() override {
    if (span_) span_->cut_short = damaged_;
    return span_;
  }

 private:
  class Cursor : public MessageCursor {
   public:
    Cursor(SqliteBag& bag, Statement rows)
        : bag_(bag),
          rows_(std::move(rows)),
          data_(bag.Prepare("SELECT data FROM messages WHERE id = ?")) {}

    std::optional<BagMessage> Next() override {
      while (data_ && bag_.Step(rows_)) {
        sqlite3_reset(data_.get());
        sqlite3_bind_int64(data_.get(), 1, sqlite3_column_int64(rows_.get(), 0));
        if (bag_.Step(data_))
          return BagMessage{sqlite3_column_int64(rows_.get(), 1), std::string(BytesAt(data_, 0))};
      }
      data_.reset();
      bag_.ReleaseCache();
      return std::nullopt;
    }

   private:
    SqliteBag& bag_;
    Statement rows_, data_;
  };

  absl::Status Connect(const fs::path& path, const char* mode) {
    std::error_code error;
    const std::string uri =
        absl::StrFormat("file://%s?%s",
                        absl::StrReplaceAll(fs::absolute(path, error).string(),
                                            {{"%", "%25"}, {"?", "%3F"}, {"#", "%23"}}),
                        mode);
    sqlite3* database = nullptr;
    sqlite3_open_v2(uri.c_str(), &database, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, nullptr);
    database_.reset(database);
    if (database == nullptr) return absl::ResourceExhaustedError("out of memory");
    // Views are disabled, since a file could define one with an arbitrary query under a table's
    // name.
    sqlite3_db_config(database, SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);
    sqlite3_db_config(database, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, nullptr);
    sqlite3_limit(database, SQLITE_LIMIT_LENGTH, kMaxChunkBytes);
    if (!Prepare("SELECT 1 FROM topics")) {
      // This makes SQLite read a file that is shorter than its header says.
      damaged_ = sqlite3_errcode(database) == SQLITE_CORRUPT;
      sqlite3_db_config(database, SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, nullptr);
    }
    const Statement rows = Prepare("SELECT id, name, type, serialization_format FROM topics");
    if (!rows)
      return Malformed("is damaged, or no ROS 2 bag: %s", Printable(sqlite3_errmsg(database)));
    while (Step(rows)) {
      if (topics_.size() == kMaxBagChannels) return OverLimit("the bag", kMaxBagChannels, "topics");
      topics_[sqlite3_column_int64(rows.get(), 0)] =
          MakeTopic(BytesAt(rows, 1), BytesAt(rows, 2), BytesAt(rows, 3));
    }
    return absl::OkStatus();
  }

  absl::Status CountMessages() {
    const Statement rows = Prepare("SELECT topic_id, timestamp FROM messages ORDER BY id");
    if (!rows)
      return Malformed("is damaged, or no ROS 2 bag: %s",
                       Printable(sqlite3_errmsg(database_.get())));
    std::map<int64_t, int64_t> latest_ns;
    while (Step(rows)) {
      const auto topic = topics_.find(sqlite3_column_int64(rows.get(), 0));
      if (topic == topics_.end()) continue;
      const int64_t log_ns = sqlite3_column_int64(rows.get(), 1);
      const int64_t before_ns = std::exchange(latest_ns[topic->first], log_ns);
      if (log_ns < before_ns) in_order_ = false;
      const bool stepped = LogGoesBack(before_ns, log_ns, kLongestLogDelayS);
      if (stepped) ++reversals_[topic->first];
      if (!span_) span_ = {log_ns, log_ns};
      span_->last_ns = stepped ? log_ns : std::max(span_->last_ns, log_ns);
      ++topic->second.messages;
    }
    if (damaged_) WarnOfDamage();
    ReleaseCache();
    return absl::OkStatus();
  }

  // A split bag keeps all its parts open.
  void ReleaseCache() { sqlite3_db_release_memory(database_.get()); }

  // Null on failure.
  Statement Prepare(const std::string& sql) {
    sqlite3_stmt* statement = nullptr;
    sqlite3_prepare_v2(database_.get(), sql.c_str(), -1, &statement, nullptr);
    return Statement(statement);
  }

  // Whether there is another row.
  bool Step(const Statement& statement) {
    const int result = statement ? sqlite3_step(statement.get()) : SQLITE_CORRUPT;
    if (result == SQLITE_TOOBIG) {
      warnings_.Add(absl::StrFormat("%s: messages over the limit of %d bytes are left out", name_,
                                    kMaxChunkBytes));
    } else if (result != SQLITE_ROW && result != SQLITE_DONE) {
      damaged_ = true;
      WarnOfDamage();
    }
    return result == SQLITE_ROW;
  }

  void WarnOfDamage() { warnings_.Add(name_ + ": is truncated or damaged; reading what it holds"); }

  std::string name_;
  Warnings& warnings_;
  std::unique_ptr<sqlite3, Closer> database_;
  std::map<int64_t, BagTopic> topics_;
  std::map<int64_t, uint64_t> reversals_;  // How often each topic's times go far back.
  std::optional<LogSpan> span_;
  bool damaged_ = false;
  bool in_order_ = true;  // Each topic's rows are in the order of their times.
};

}  // namespace

absl::StatusOr<std::unique_ptr<BagFile>> OpenSqliteBag(const fs::path& path,
                                                       const std::string& name,
                                                       BagContext& context) {
  auto bag = std::make_unique<SqliteBag>(name, context.warnings);
  WAYFIX_RETURN_IF_ERROR(bag->Open(path));
  return bag;
}

}  // namespace wayfix
