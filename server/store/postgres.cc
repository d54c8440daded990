#include <endian.h>
#include <libpq-fe.h>
#include <openssl/ssl.h>
#include <poll.h>

#include <array>
#include <cerrno>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "core/base/status.h"
#include "server/store/connection.h"

namespace wayfix {
namespace {

using Handle = std::unique_ptr<PGconn, decltype(&PQfinish)>;
using Result = std::unique_ptr<PGresult, decltype(&PQclear)>;

constexpr Oid kByteaOid = 17, kInt8Oid = 20, kInt4Oid = 23, kTextOid = 25;
constexpr int kBinaryFormat = 1;

std::string Translate(const std::string& sql) {
  return absl::StrReplaceAll(
      sql, {{"{lock_schema}", "SELECT pg_advisory_xact_lock(hashtext('wayfix schema'))"},
            {"{for_update}", "FOR UPDATE"},
            {"{shrink}", "SELECT 1"},
            {"{snapshot}", "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"},
            {"{now}", "CAST(EXTRACT(EPOCH FROM statement_timestamp()) * 1000 AS BIGINT)"},
            {"{name}", "TEXT COLLATE \"C\""},
            {"{blob}", "BYTEA"}});
}

std::string OneLine(const char* message) {
  return absl::StrJoin(absl::StrSplit(message, absl::ByAnyChar(" \t\n"), absl::SkipEmpty()), " ");
}

absl::Status Away(const std::string& cause) {
  return absl::UnavailableError("the database is unavailable: " + cause);
}

// By SQLSTATE: see "PostgreSQL Error Codes" in its manual.
absl::Status ErrorOf(const PGresult* result) {
  const char* field = PQresultErrorField(result, PG_DIAG_SQLSTATE);
  if (field == nullptr) return Away(OneLine(PQresultErrorMessage(result)));
  const std::string state = field;
  const std::string detail = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
  if (state == "53100")
    return absl::ResourceExhaustedError("the database's disk is full: " + detail);
  if (state == "23505") return absl::AlreadyExistsError(detail);
  if (state == "22021") return absl::InvalidArgumentError("a name is not UTF-8 text");
  if (state == "42501") return absl::FailedPreconditionError("the database refuses: " + detail);
  if (state == "XX001" || state == "XX002") {
    return absl::DataLossError("the database is damaged: " + detail);
  }
  // Connections, standbys and idle transactions, deadlocks, resources, locks, shutdowns, I/O.
  for (const char* passing : {"08", "25", "40", "53", "55", "57", "58"}) {
    if (absl::StartsWith(state, passing)) return Away(detail);
  }
  return absl::InternalError(absl::StrCat("the database reports error ", state, ": ", detail));
}

SqlRows ReadRows(const PGresult* result) {
  SqlRows rows(PQntuples(result), SqlRow(PQnfields(result)));
  for (int r = 0; r < std::ssize(rows); ++r) {
    for (int c = 0; c < std::ssize(rows[r]); ++c) {
      const std::string_view bytes(PQgetvalue(result, r, c), PQgetlength(result, r, c));
      const Oid type = PQftype(result, c);
      if (type != kInt8Oid && type != kInt4Oid) {
        rows[r][c].bytes = bytes;
      } else if (!bytes.empty()) {
        uint64_t number = (bytes[0] & 0x80) != 0 ? ~uint64_t{0} : 0;
        for (const char byte : bytes) number = number << 8 | static_cast<uint8_t>(byte);
        rows[r][c].number = static_cast<int64_t>(number);
      }
    }
  }
  return rows;
}

// Whether the server that refused a statement has become read-only, as a former primary does.
bool IsReadOnly(const PGresult* result) {
  const char* state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
  return state != nullptr && std::string_view(state) == "25006";
}

// Values in libpq's binary form.
struct Parameters {
  explicit Parameters(const SqlValues& values)
      : numbers(values.size()), formats(values.size(), kBinaryFormat) {
    for (size_t i = 0; i < values.size(); ++i) {
      if (const auto* number = std::get_if<int64_t>(&values[i])) {
        numbers[i] = htobe64(*number);
        Add(kInt8Oid, {reinterpret_cast<const char*>(&numbers[i]), sizeof numbers[i]});
      } else if (const auto* blob = std::get_if<Blob>(&values[i])) {
        Add(kByteaOid, blob->bytes);
      } else {
        Add(kTextOid, std::get<std::string_view>(values[i]));
      }
    }
  }
  void Add(Oid type, std::string_view bytes) {
    types.push_back(type);
    data.push_back(bytes.empty() ? "" : bytes.data());  // A null pointer would send NULL.
    lengths.push_back(static_cast<int>(bytes.size()));
  }

  std::vector<uint64_t> numbers;
  std::vector<int> formats, lengths;
  std::vector<Oid> types;
  std::vector<const char*> data;
};

// Uses libpq's asynchronous calls, since the blocking ones wait for ever on a frozen server.
class PostgresConnection : public SqlConnection {
 public:
  PostgresConnection(Handle handle, absl::Duration timeout)
      : handle_(std::move(handle)), timeout_(timeout) {}

  absl::StatusOr<SqlRows> Run(const std::string& sql, const SqlValues& values) override {
    if (silent_) return Away("it does not answer");
    const Parameters parameters(values);
    const int count = static_cast<int>(values.size());
    // Preparing in a round trip of its own also keeps the server's idle timer running while large
    // values arrive, so a replica that freezes halfway through them loses its locks.
    auto prepared = names_.find(sql);
    if (prepared == names_.end()) {
      const std::string name = absl::StrCat("s", names_.size());
      WAYFIX_RETURN_IF_ERROR(
          Await(PQsendPrepare(handle_.get(), name.c_str(), Translate(sql).c_str(), count,
                              parameters.types.data()))
              .status());
      prepared = names_.emplace(sql, name).first;
    }
    return Await(PQsendQueryPrepared(handle_.get(), prepared->second.c_str(), count,
                                     parameters.data.data(), parameters.lengths.data(),
                                     parameters.formats.data(), kBinaryFormat));
  }

  absl::Status Begin(Transaction kind) override {
    WAYFIX_RETURN_IF_ERROR(Run("BEGIN ISOLATION LEVEL READ COMMITTED", {}).status());
    return IsDurable(kind) ? absl::OkStatus()
                           : Run("SET LOCAL synchronous_commit = off", {}).status();
  }

  bool IsReusable() override {
    // An idle connection becomes readable only when the server is closing it.
    pollfd socket{PQsocket(handle_.get()), POLLIN, 0};
    return !silent_ && !read_only_ && PQtransactionStatus(handle_.get()) == PQTRANS_IDLE &&
           poll(&socket, 1, 0) == 0;
  }

 private:
  absl::Status Lost() const { return Away(OneLine(PQerrorMessage(handle_.get()))); }

  absl::Status Consume() { return PQconsumeInput(handle_.get()) == 1 ? absl::OkStatus() : Lost(); }

  // Waits until the socket is ready for one of `events`, and takes in what has arrived.
  absl::Status Wait(int16_t events) {
    // libpq may take in only 8 KiB of a TLS record. That is all that PostgreSQL puts in one, but a
    // pooler or a proxy fills 16 KiB. The rest then waits in OpenSSL, where poll does not see it.
    const auto* tls = static_cast<const SSL*>(PQsslStruct(handle_.get(), "OpenSSL"));
    if (tls != nullptr && SSL_pending(tls) > 0) return Consume();

    pollfd socket{PQsocket(handle_.get()), events, 0};
    if (socket.fd < 0) return Lost();
    const int timeout_ms = static_cast<int>(absl::ToInt64Milliseconds(timeout_));
    int ready = 0;
    do {
      ready = poll(&socket, 1, timeout_ms);
    } while (ready < 0 && errno == EINTR);
    silent_ = ready <= 0;
    if (silent_) return Away("no answer in " + absl::FormatDuration(timeout_));
    return Consume();
  }

  // Completes the request for which a PQsend function returned `sent`.
  absl::StatusOr<SqlRows> Await(int sent) {
    if (sent != 1) return Lost();
    for (int more = 0; (more = PQflush(handle_.get())) != 0;) {
      if (more < 0) return Lost();
      WAYFIX_RETURN_IF_ERROR(Wait(POLLIN | POLLOUT));
    }
    absl::StatusOr<SqlRows> rows = SqlRows();
    while (true) {
      while (PQisBusy(handle_.get()) == 1) WAYFIX_RETURN_IF_ERROR(Wait(POLLIN));
      const Result result(PQgetResult(handle_.get()), &PQclear);
      if (!result) return rows;
      if (!rows.ok()) continue;
      const ExecStatusType status = PQresultStatus(result.get());
      if (status == PGRES_TUPLES_OK || status == PGRES_COMMAND_OK) {
        rows = ReadRows(result.get());
      } else {
        rows = ErrorOf(result.get());
        read_only_ |= IsReadOnly(result.get());
      }
    }
  }

  Handle handle_;
  absl::Duration timeout_;
  bool silent_ = false;
  bool read_only_ = false;  // A new connection may reach the new primary.
  absl::flat_hash_map<std::string, std::string> names_;  // Of prepared statements, by their SQL.
};

bool HasSeveralHosts(const PQconninfoOption* option) {
  for (; option->keyword != nullptr; ++option) {
    const bool is_host = absl::StartsWith(option->keyword, "host");  // Or hostaddr.
    if (is_host && option->val != nullptr && absl::StrContains(option->val, ',')) return true;
  }
  return false;
}

}  // namespace

absl::StatusOr<std::unique_ptr<SqlConnection>> ConnectPostgres(const StoreOptions& options) {
  // libpq's own message for a malformed URL would quote it, password and all.
  PQconninfoOption* const parsed = PQconninfoParse(options.url.c_str(), nullptr);
  if (parsed == nullptr) {
    return absl::InvalidArgumentError(
        "the database URL is malformed: expected postgresql://USER:PASSWORD@HOST:PORT/NAME, with "
        "special characters percent-encoded and only libpq's parameters after it");
  }
  // A lone host that is read-only still answers queries and backups. libpq ignores an empty value.
  const char* const kind_of_host = HasSeveralHosts(parsed) ? "read-write" : "";
  PQconninfoFree(parsed);

  // The blocking call is the one that tries a URL's next host after a timeout. The URL's own
  // parameters override those before "dbname".
  const std::string seconds =
      absl::StrCat(absl::ToInt64Seconds(absl::Ceil(options.timeout, absl::Seconds(1))));
  const std::array<const char*, 6> keys = {"connect_timeout",      "fallback_application_name",
                                           "target_session_attrs", "dbname",
                                           "client_encoding",      nullptr};
  const std::array<const char*, 6> values = {seconds.c_str(),     "wayfix", kind_of_host,
                                             options.url.c_str(), "UTF8",   nullptr};
  Handle handle(PQconnectdbParams(keys.data(), values.data(), /*expand_dbname=*/1), &PQfinish);
  if (PQstatus(handle.get()) != CONNECTION_OK || PQsetnonblocking(handle.get(), 1) != 0) {
    return Away(OneLine(PQerrorMessage(handle.get())));
  }
  // By default libpq prints notices.
  PQsetNoticeProcessor(handle.get(), [](void*, const char*) {}, nullptr);

  auto connection = std::make_unique<PostgresConnection>(std::move(handle), options.timeout);
  // A frozen replica must lose its locks before those who wait for them give up. One whose machine
  // has died must give up its connections within a minute, and not after the system's two hours.
  const int64_t timeout_ms = absl::ToInt64Milliseconds(options.timeout);
  WAYFIX_RETURN_IF_ERROR(
      connection
          ->Run("SELECT set_config('idle_in_transaction_session_timeout', $1, false),"
                " set_config('lock_timeout', $2, false),"
                " set_config('tcp_keepalives_idle', '30', false),"
                " set_config('tcp_keepalives_interval', '10', false),"
                " set_config('tcp_keepalives_count', '3', false)",
                {absl::StrCat(timeout_ms * 3 / 5), absl::StrCat(timeout_ms * 4 / 5)})
          .status());
  return connection;
}

}  // namespace wayfix
