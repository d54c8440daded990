#include "server/http/connection.h"

// clang-format off
#include <utility>  // Boost 1.74 needs it first.
// clang-format on

#include <array>
#include <boost/beast/core/buffers_to_string.hpp>
#include <boost/beast/http/chunk_encode.hpp>
#include <boost/beast/http/error.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/status.hpp>
#include <boost/beast/http/string_body.hpp>
#include <exception>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"

namespace wayfix {
namespace {

namespace http = boost::beast::http;

// Keeps an exception in one handler, such as std::bad_alloc, from ending the process.
template <class Result, class Function>
absl::StatusOr<Result> Contained(const Function& function) {
  try {
    return function();
  } catch (const std::exception& error) {
    return absl::InternalError(error.what());
  }
}

// The status line and the fields, up to and including the blank line.
std::string Serialize(const http::response_header<>& header) {
  const http::fields::writer writer(header, header.version(), header.result_int());
  return boost::beast::buffers_to_string(writer.get());
}

// Lives as long as one of its callbacks is pending.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(std::shared_ptr<HttpSocket> socket, const HttpOptions& options, HttpService& service,
             bool over_limit)
      : socket_(std::move(socket)), options_(options), service_(service), over_limit_(over_limit) {}

  void AwaitRequest() {
    parser_.emplace();
    parser_->header_limit(options_.limits.max_header_bytes);
    parser_->body_limit(options_.limits.max_body_bytes);
    parser_->eager(true);
    keep_alive_ = head_ = continued_ = false;
    socket_->CloseAfter(over_limit_ ? kOverLimitTimeout : options_.limits.client_timeout);
    Parse();
  }

 private:
  HttpSocket::Then Then(void (Connection::*step)()) {
    return [self = shared_from_this(), step] { (*self.*step)(); };
  }

  void Parse() {
    const HttpLimits& limits = options_.limits;
    boost::beast::error_code error;
    while (!input_.empty() && !error && !parser_->is_done()) {
      input_.erase(0, parser_->put(boost::asio::buffer(input_), error));
    }
    // What the parser leaves is an unfinished line: of the header, or of a chunked body.
    if (error == http::error::header_limit ||
        (error == http::error::need_more && input_.size() > limits.max_header_bytes)) {
      return Refuse(431, "http.max_header_bytes", limits.max_header_bytes);
    }
    if (error == http::error::body_limit ||
        (parser_->is_header_done() &&
         parser_->content_length().value_or(0) > limits.max_body_bytes)) {
      return Refuse(413, "http.max_body_bytes", limits.max_body_bytes);
    }
    if (error && error != http::error::need_more) {
      return Respond(ErrorResponse(absl::InvalidArgumentError("not HTTP/1.1: " + error.message())));
    }
    if (parser_->is_done()) return Dispatch();
    if (parser_->is_header_done() && parser_->get().count(http::field::expect) > 0 &&
        !std::exchange(continued_, true)) {
      http::response_header<> header;
      header.result(http::status::continue_);
      output_ = Serialize(header);
      return socket_->Write(output_, [self = shared_from_this()] {
        self->socket_->CloseAfter(self->options_.limits.client_timeout);
        self->Parse();
      });
    }
    socket_->Read(buffer_, [self = shared_from_this()](size_t size) {
      self->input_.append(self->buffer_.data(), size);
      self->Parse();
    });
  }

  void Dispatch() {
    http::request<http::string_body> message = parser_->release();
    slot_.reset();
    head_ = message.method() == http::verb::head;
    chunked_ = message.version() >= 11;
    keep_alive_ = chunked_ && message.keep_alive() && !over_limit_;
    request_ = {.method = head_ ? "GET" : std::string(message.method_string()),
                .body = std::move(message.body()),
                .secure = options_.tls.has_value()};
    for (const auto& field : message) {
      request_.headers.emplace(absl::AsciiStrToLower(std::string(field.name_string())),
                               std::string(field.value()));
    }
    if (!ParseTarget(std::string(message.target()), request_)) {
      return Respond(ErrorResponse(
          absl::InvalidArgumentError("the URL is malformed, or repeats a query parameter")));
    }

    if (auto response = service_.AnswerAtOnce(request_)) return Respond(*std::move(response));
    const HttpLimits& limits = options_.limits;
    if (over_limit_) return Refuse(503, "http.max_connections", limits.max_connections);
    if (!socket_->Admit()) {
      return Refuse(429, "http.max_requests_per_second", limits.max_requests_per_second);
    }
    if (!socket_->trusted()) {
      return Respond(ErrorResponse(absl::UnauthenticatedError("a client certificate is needed")));
    }
    socket_->Offload(
        [this] {
          auto response = Contained<HttpResponse>([&] { return service_.Answer(request_); });
          response_ = response.ok() ? *std::move(response) : ErrorResponse(response.status());
        },
        Then(&Connection::WriteResponse));
  }

  void Refuse(int code, const char* limit, double value) {
    if (options_.on_refusal) options_.on_refusal(limit);
    const std::string message = absl::StrFormat("over the limit %s (%.10g)", limit, value);
    Respond(ErrorResponse(absl::ResourceExhaustedError(message), code));
  }

  void Respond(HttpResponse response) {
    response_ = std::move(response);
    WriteResponse();
  }

  void WriteResponse() {
    const bool streamed = response_.stream != nullptr;
    keep_alive_ = keep_alive_ && !socket_->stopping() && !response_.close;
    slot_ = std::move(response_.slot);
    http::response_header<> header;
    header.result(response_.status);
    header.set(http::field::content_type, response_.content_type);
    header.set("X-Content-Type-Options", "nosniff");
    header.set(http::field::cache_control, "no-store");
    for (const auto& [name, value] : response_.headers) header.set(name, value);
    if (!keep_alive_) header.set(http::field::connection, "close");
    if (streamed && chunked_) header.set(http::field::transfer_encoding, "chunked");
    if (!streamed && header.result() != http::status::not_modified) {
      header.set(http::field::content_length, std::to_string(response_.body.size()));
    }
    output_ = Serialize(header);
    if (streamed && !head_) {
      chunk_ = HttpChunk{.data = std::move(response_.body)};
      return WriteChunk();
    }
    if (!head_) output_ += response_.body;
    socket_->Write(output_, Then(&Connection::Finish));
  }

  void PullChunk() {
    if (socket_->stopping()) return socket_->Close();
    output_.clear();
    socket_->Offload([this] { chunk_ = Contained<HttpChunk>(response_.stream); },
                     Then(&Connection::WriteChunk));
  }

  void WriteChunk() {
    if (!chunk_.ok()) return socket_->Close();
    const std::string data = std::move(chunk_->data);
    if (!chunked_) {
      output_ += data;
    } else if (!data.empty()) {
      output_ += boost::beast::buffers_to_string(http::make_chunk(boost::asio::buffer(data)));
    }
    if (chunk_->last && chunked_)
      output_ += boost::beast::buffers_to_string(http::make_chunk_last());
    socket_->Write(output_, Then(chunk_->last ? &Connection::Finish : &Connection::AwaitChunk));
  }

  void AwaitChunk() { socket_->Pause(chunk_->pause, Then(&Connection::PullChunk)); }

  void Finish() {
    response_ = {};
    output_ = std::string();
    if (keep_alive_ && !socket_->stopping()) return AwaitRequest();
    if (parser_->is_done()) return socket_->Close();
    // Closing with input unread would reset the connection before the client has read its refusal.
    socket_->CloseAfter(absl::Seconds(1));
    Discard();
  }

  void Discard() {
    socket_->Read(buffer_, [self = shared_from_this()](size_t) { self->Discard(); });
  }

  const std::shared_ptr<HttpSocket> socket_;
  const HttpOptions& options_;
  HttpService& service_;
  const bool over_limit_;

  std::array<char, 8192> buffer_;
  std::string input_, output_;
  std::optional<http::request_parser<http::string_body>> parser_;
  HttpRequest request_;
  HttpResponse response_;
  std::shared_ptr<void> slot_;
  absl::StatusOr<HttpChunk> chunk_;
  bool keep_alive_ = false, head_ = false, chunked_ = true, continued_ = false;
};

}  // namespace

void ServeHttp(std::shared_ptr<HttpSocket> socket, const HttpOptions& options, HttpService& service,
               bool over_limit) {
  std::make_shared<Connection>(std::move(socket), options, service, over_limit)->AwaitRequest();
}

}  // namespace wayfix
