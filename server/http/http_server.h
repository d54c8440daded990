#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "server/http/message.h"

namespace wayfix {

// A refusal names its limit as http.FIELD.
struct HttpLimits {
  size_t max_connections = 512;
  size_t max_header_bytes = 32 << 10;
  size_t max_body_bytes = 1 << 20;
  // For each client address, which may save up five seconds' worth.
  double max_requests_per_second = 200;
  // For a whole request to arrive, and for a client to take more of a response.
  absl::Duration client_timeout = absl::Seconds(30);
};

// PEM text, not paths.
struct HttpTls {
  std::string certificate_chain;
  std::string private_key;
  // When set, a client without a certificate from this authority gets only what AnswerAtOnce
  // gives, since an orchestrator's probes cannot show one.
  std::string client_ca;
};

struct HttpOptions {
  std::string address = "127.0.0.1:0";  // HOST:PORT or [HOST]:PORT. Port 0 takes a free one.
  std::optional<HttpTls> tls;
  HttpLimits limits;
  // Told the name of the limit behind each refusal. Must be quick.
  std::function<void(std::string_view limit)> on_refusal;
};

class HttpService {
 public:
  virtual ~HttpService() = default;
  // Answers on the network thread, ahead of the rate limit and of busy workers. Must not block.
  virtual std::optional<HttpResponse> AnswerAtOnce(const HttpRequest& request) = 0;
  // Answers the rest on one of several workers, which also run the response's stream.
  virtual HttpResponse Answer(const HttpRequest& request) = 0;
};

// An HTTP/1.1 server on threads of its own.
class HttpServer {
 public:
  static absl::StatusOr<std::unique_ptr<HttpServer>> Start(const HttpOptions& options,
                                                           std::unique_ptr<HttpService> service);
  // Stops listening, ends streams, gives other responses two seconds, and waits for the workers.
  virtual ~HttpServer() = default;

  virtual int port() const = 0;
};

}  // namespace wayfix
