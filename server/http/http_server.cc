#include "server/http/http_server.h"

// clang-format off
#include <utility>  // Boost 1.74 needs it first.
// clang-format on

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/ssl/context.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/thread_pool.hpp>
#include <thread>
#include <unordered_set>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "server/http/connection.h"
#include "server/http/rate_limiter.h"

namespace wayfix {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using Error = boost::system::error_code;

constexpr int kWorkers = 8;           // They mostly wait, for a session's strand or for the store.
constexpr size_t kRefusalSlots = 64;  // Connections past the limit that are told why.
constexpr absl::Duration kStopGrace = absl::Seconds(2);

class Socket;

// What the sockets of one server share. `io` comes last: its pending handlers own the sockets.
struct Network {
  HttpOptions options;
  std::unique_ptr<HttpService> service;
  RateLimiter rates{options.limits.max_requests_per_second};
  std::optional<asio::ssl::context> tls;
  std::unordered_set<Socket*> sockets;
  bool stopping = false;
  asio::io_context io{1};
  asio::thread_pool workers{kWorkers};
};

class Socket : public HttpSocket, public std::enable_shared_from_this<Socket> {
 public:
  Socket(Network& network, tcp::socket socket)
      : network_(network), socket_(std::move(socket)), timer_(network.io) {
    Error ignored;
    client_ = socket_.remote_endpoint(ignored).address().to_string();
    socket_.set_option(tcp::no_delay(true), ignored);  // NOLINT(bugprone-unused-return-value)
    network_.sockets.insert(this);
  }
  ~Socket() override { network_.sockets.erase(this); }

  void Start() {
    const bool over_limit = network_.sockets.size() > network_.options.limits.max_connections;
    const Handler serve = Checked([this, over_limit](size_t) {
      ServeHttp(shared_from_this(), network_.options, *network_.service, over_limit);
    });
    if (!network_.tls) return serve({}, 0);
    CloseAfter(over_limit ? kOverLimitTimeout : network_.options.limits.client_timeout);
    tls_.emplace(socket_, *network_.tls);
    tls_->async_handshake(asio::ssl::stream_base::server,
                          [serve](const Error& error) { serve(error, 0); });
  }

  void Stop() {
    if (waiting_) return Close();
    stop_by_ = Clock::now() + absl::ToChronoNanoseconds(kStopGrace);
    CloseAfter(kStopGrace);
  }

  void Read(std::span<char> buffer, std::function<void(size_t)> then) override {
    waiting_ = true;
    const auto bytes = asio::buffer(buffer.data(), buffer.size());
    if (tls_) return tls_->async_read_some(bytes, Checked(std::move(then)));
    socket_.async_read_some(bytes, Checked(std::move(then)));
  }

  void Write(std::string_view bytes, Then then) override {
    if (bytes.empty()) return then();
    CloseAfter(network_.options.limits.client_timeout);
    const auto buffer = asio::buffer(bytes.data(), bytes.size());
    Handler rest = Checked(
        [this, bytes, then = std::move(then)](size_t size) { Write(bytes.substr(size), then); });
    if (tls_) return tls_->async_write_some(buffer, std::move(rest));
    socket_.async_write_some(buffer, std::move(rest));
  }

  void Pause(absl::Duration duration, Then then) override {
    waiting_ = true;
    Wait(duration, Checked([then = std::move(then)](size_t) { then(); }));
  }

  void Offload(std::function<void()> work, Then then) override {
    timer_.cancel();
    // The callback goes back with the result, so that sockets end on the network thread.
    asio::post(network_.workers, [work = std::move(work),
                                  done = Checked([then = std::move(then)](size_t) { then(); }),
                                  io = asio::make_work_guard(network_.io)]() mutable {
      work();
      asio::post(io.get_executor(), [done = std::exchange(done, nullptr)] { done({}, 0); });
    });
  }

  void CloseAfter(absl::Duration duration) override {
    Wait(duration, [weak = weak_from_this()](const Error& error, size_t) {
      if (const auto self = weak.lock(); self && !error) self->Close();
    });
  }

  void Close() override {
    Error ignored;
    socket_.close(ignored);  // NOLINT(bugprone-unused-return-value): the same error again.
    timer_.cancel();
  }

  bool Admit() override { return network_.rates.Admit(client_); }
  bool trusted() override {
    // The handshake has already refused a certificate that does not verify.
    return !tls_ || network_.options.tls->client_ca.empty() ||
           SSL_get0_peer_certificate(tls_->native_handle()) != nullptr;
  }
  bool stopping() const override { return network_.stopping; }

 private:
  using Clock = std::chrono::steady_clock;
  // One handler type for every operation keeps Asio's templates to one copy each.
  using Handler = std::function<void(const Error&, size_t)>;

  Handler Checked(std::function<void(size_t)> then) {
    return [self = shared_from_this(), then = std::move(then)](const Error& error, size_t size) {
      self->waiting_ = false;
      if (error || !self->socket_.is_open()) return self->Close();
      then(size);
    };
  }

  void Wait(absl::Duration duration, Handler handler) {
    timer_.expires_at(std::min(Clock::now() + absl::ToChronoNanoseconds(duration), stop_by_));
    timer_.async_wait([handler = std::move(handler)](const Error& error) { handler(error, 0); });
  }

  Network& network_;
  tcp::socket socket_;
  std::optional<asio::ssl::stream<tcp::socket&>> tls_;
  asio::steady_timer timer_;
  std::string client_;
  bool waiting_ = false;  // For a request, or between the parts of a stream.
  Clock::time_point stop_by_ = Clock::time_point::max();
};

asio::ssl::context MakeTlsContext(const HttpTls& tls) {
  asio::ssl::context context(asio::ssl::context::tls_server);
  SSL_CTX_set_min_proto_version(context.native_handle(), TLS1_2_VERSION);
  context.use_certificate_chain(asio::buffer(tls.certificate_chain));
  context.use_private_key(asio::buffer(tls.private_key), asio::ssl::context::pem);
  if (!tls.client_ca.empty()) {
    context.add_certificate_authority(asio::buffer(tls.client_ca));
    context.set_verify_mode(asio::ssl::verify_peer);
    // OpenSSL fails a verified client's resumed handshake without one.
    constexpr unsigned char kId[] = "wayfix";
    SSL_CTX_set_session_id_context(context.native_handle(), kId, sizeof kId);
  }
  return context;
}

class Server : public HttpServer {
 public:
  // Throws if it cannot listen.
  Server(const HttpOptions& options, std::unique_ptr<HttpService> service, const std::string& host,
         const std::string& port)
      : network_{options, std::move(service)} {
    if (options.tls) network_.tls = MakeTlsContext(*options.tls);
    const auto endpoints = tcp::resolver(network_.io).resolve(host, port, tcp::resolver::passive);
    acceptor_ = tcp::acceptor(network_.io, endpoints.begin()->endpoint());
    port_ = acceptor_.local_endpoint().port();
    Accept();
    thread_ = std::thread([this] { network_.io.run(); });
  }

  ~Server() override {
    asio::post(network_.io, [this] {
      network_.stopping = true;
      acceptor_.close();
      for (Socket* socket : network_.sockets) socket->Stop();
    });
    thread_.join();
    network_.workers.join();
  }

  int port() const override { return port_; }

 private:
  void Accept() {
    acceptor_.async_accept([this](const Error& error, tcp::socket socket) {
      if (network_.stopping) return;
      if (error) {  // Out of descriptors, most likely: do not spin.
        retry_.expires_after(std::chrono::milliseconds(100));
        return retry_.async_wait([this](const Error&) { Accept(); });
      }
      if (network_.sockets.size() < network_.options.limits.max_connections + kRefusalSlots) {
        std::make_shared<Socket>(network_, std::move(socket))->Start();
      }
      Accept();
    });
  }

  Network network_;
  tcp::acceptor acceptor_{network_.io};
  asio::steady_timer retry_{network_.io};
  int port_ = 0;
  std::thread thread_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::Start(
    const HttpOptions& options, std::unique_ptr<HttpService> service) {
  const size_t colon = options.address.rfind(':');
  std::string host = options.address.substr(0, colon);
  const std::string port = options.address.substr(colon + 1);
  uint32_t number = 0;
  if (colon == std::string::npos || !absl::SimpleAtoi(port, &number) || number > 65535) {
    return absl::InvalidArgumentError(
        absl::StrCat("the HTTP address '", options.address, "' is not HOST:PORT"));
  }
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  try {
    return std::make_unique<Server>(options, std::move(service), host, port);
  } catch (const boost::system::system_error& error) {
    return absl::UnavailableError(
        absl::StrCat("cannot serve HTTP on ", options.address, ": ", error.what()));
  }
}

}  // namespace wayfix
