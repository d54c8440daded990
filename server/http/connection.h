#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string_view>

#include "absl/time/time.h"
#include "server/http/http_server.h"

namespace wayfix {

// A client's socket, plain or TLS. All calls and callbacks are on the network thread, except
// `work`. After an error or Close, callbacks are dropped without being called.
class HttpSocket {
 public:
  using Then = std::function<void()>;
  virtual ~HttpSocket() = default;

  // Reads at least one byte.
  virtual void Read(std::span<char> buffer, std::function<void(size_t)> then) = 0;
  // Writes all of `bytes`, which must stay valid, and closes if the client stalls.
  virtual void Write(std::string_view bytes, Then then) = 0;
  virtual void Pause(absl::Duration duration, Then then) = 0;
  virtual void Offload(std::function<void()> work, Then then) = 0;
  // Closes after `duration`, unless Write, Pause or Offload comes first.
  virtual void CloseAfter(absl::Duration duration) = 0;
  virtual void Close() = 0;

  // Counts a request against the rate of the client's address. False if it is over.
  virtual bool Admit() = 0;
  // Whether the client has shown a certificate, where one is required.
  virtual bool trusted() = 0;
  virtual bool stopping() const = 0;
};

// The time that a connection beyond max_connections gets to send its request.
inline constexpr absl::Duration kOverLimitTimeout = absl::Seconds(2);

// Speaks HTTP on `socket` until it closes. With `over_limit`, it refuses the first request that
// AnswerAtOnce does not take. `options` and `service` must outlive the socket.
void ServeHttp(std::shared_ptr<HttpSocket> socket, const HttpOptions& options, HttpService& service,
               bool over_limit);

}  // namespace wayfix
