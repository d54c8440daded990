#pragma once

// Serves blocking, transport-free calls on gRPC's callback API. They run on a pool, so gRPC's own
// threads never wait.

#include <grpcpp/server_context.h>
#include <grpcpp/support/server_callback.h>

#include <atomic>
#include <string>

#include "server/access/access.h"
#include "server/metrics/metrics.h"
#include "server/runtime/feed.h"
#include "server/runtime/pool.h"

namespace wayfix {

// What every handler needs. All of it outlives the gRPC server.
struct CallContext {
  Access* access;
  Metrics* metrics;
  Pool* pool;
};

grpc::Status ToGrpc(const absl::Status& status);

// The value of the call's `authorization` metadata, or empty.
std::string Authorization(const grpc::CallbackServerContext& rpc);

// Authenticates the caller, and gives what `(service->*method)(caller, request)` does. Blocks.
template <class Service, class Result, class Request>
absl::StatusOr<Result> CallAs(const CallContext& context, const grpc::CallbackServerContext& rpc,
                              Service* service,
                              absl::StatusOr<Result> (Service::*method)(const Caller&,
                                                                        const Request&),
                              const Request& request) {
  if (rpc.IsCancelled()) return absl::CancelledError("the caller has gone");
  const absl::StatusOr<Caller> caller = context.access->Authenticate(Authorization(rpc));
  absl::StatusOr<Result> result =
      caller.ok() ? (service->*method)(*caller, request) : absl::StatusOr<Result>(caller.status());
  context.metrics->CountDenial(result.status());
  return result;
}

template <class Service, class Method, class Request, class Response>
grpc::ServerUnaryReactor* ServeUnary(const CallContext& context, grpc::CallbackServerContext* rpc,
                                     Service* service, Method method, const Request* request,
                                     Response* response) {
  grpc::ServerUnaryReactor* reactor = rpc->DefaultReactor();
  context.pool->Post([=] {
    absl::StatusOr<Response> result = CallAs(context, *rpc, service, method, *request);
    if (result.ok()) *response = std::move(*result);
    reactor->Finish(ToGrpc(result.status()));
  });
  return reactor;
}

// Asks the feed for an item only once the previous one has been written. One step is under way at
// any time, and the step that ends the chain finishes the call.
template <class Response>
class FeedReactor final : public grpc::ServerWriteReactor<Response> {
 public:
  FeedReactor(Pool* pool, std::function<absl::StatusOr<Feed<Response>>()> open) : pool_(pool) {
    pool_->Post([this, open = std::move(open)] {
      absl::StatusOr<Feed<Response>> feed = open();
      if (!feed.ok()) return End(feed.status());
      feed_ = *std::move(feed);
      Pull();
    });
  }

 private:
  void OnWriteDone(bool ok) override { ok ? Continue() : End(absl::CancelledError()); }
  void OnCancel() override { cancelled_ = true; }
  void OnDone() override { delete this; }

  void Pull() {
    if (cancelled_) return End(absl::CancelledError());
    absl::StatusOr<FeedItem<Response>> item = feed_();
    if (!item.ok()) return End(item.status());
    item_ = *std::move(item);
    item_.message ? this->StartWrite(&*item_.message) : Continue();
  }
  void Continue() {
    item_.last ? End(absl::OkStatus()) : pool_->PostAfter(item_.pause, [this] { Pull(); });
  }
  void End(const absl::Status& status) {
    feed_ = nullptr;  // Frees its slot before the caller hears of the end.
    this->Finish(ToGrpc(status));
  }

  Pool* const pool_;
  Feed<Response> feed_;
  FeedItem<Response> item_;
  std::atomic<bool> cancelled_ = false;
};

template <class Service, class Request, class Response>
grpc::ServerWriteReactor<Response>* ServeFeed(
    const CallContext& context, grpc::CallbackServerContext* rpc, Service* service,
    absl::StatusOr<Feed<Response>> (Service::*method)(const Caller&, const Request&),
    const Request* request) {
  return new FeedReactor<Response>(
      context.pool, [=] { return CallAs(context, *rpc, service, method, *request); });
}

}  // namespace wayfix
