#pragma once

// The kinds of call that clients of the generated stubs make.

#include <google/protobuf/repeated_ptr_field.h>
#include <grpcpp/channel.h>
#include <grpcpp/client_context.h>
#include <grpcpp/support/sync_stream.h>

#include <functional>
#include <memory>
#include <vector>

#include "absl/time/clock.h"
#include "client/sdk/connection.h"
#include "core/base/status.h"

namespace wayfix {

template <class Stub, class Request, class Response>
absl::StatusOr<Response> Call(const Connection& connection, Stub& stub,
                              grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                           Response*),
                              const Request& request, absl::Duration timeout = absl::Seconds(30)) {
  grpc::ClientContext context;
  connection.Authorize(context);
  context.set_deadline(absl::ToChronoTime(absl::Now() + timeout));
  Response response;
  WAYFIX_RETURN_IF_ERROR(connection.Explain((stub.*method)(&context, request, &response)));
  return response;
}

// Joins the `items` of all pages.
template <class Item, class Stub, class Method, class Request, class Response>
absl::StatusOr<std::vector<Item>> CallPaged(
    const Connection& connection, Stub stub, Method method, Request request,
    const google::protobuf::RepeatedPtrField<Item>& (Response::*items)() const) {
  request.set_page_size(10'000);
  std::vector<Item> all;
  do {
    WAYFIX_ASSIGN_OR_RETURN(const Response page, Call(connection, stub, method, request));
    all.insert(all.end(), (page.*items)().begin(), (page.*items)().end());
    request.set_page_token(page.next_page_token());
  } while (!request.page_token().empty());
  return all;
}

// Hands each response to `receive`. An error from it ends the call, and is returned.
template <class Stub, class Request, class Response, class Receive>
absl::Status CallStream(const Connection& connection, Stub& stub,
                        std::unique_ptr<grpc::ClientReader<Response>> (Stub::*method)(
                            grpc::ClientContext*, const Request&),
                        const Request& request, const Receive& receive) {
  grpc::ClientContext context;
  connection.Authorize(context);
  const auto reader = (stub.*method)(&context, request);
  absl::Status status;
  for (Response response; status.ok() && reader->Read(&response);) status = receive(response);
  if (!status.ok()) context.TryCancel();
  status.Update(connection.Explain(reader->Finish()));
  return status;
}

}  // namespace wayfix
