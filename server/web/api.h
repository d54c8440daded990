#pragma once

#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/access/caller.h"
#include "server/http/message.h"

namespace wayfix {

class Fleet;
class SavedMaps;

// The JSON API: each route fills a gRPC call's request from the URL and the body, and makes that
// call, which applies the access rules. Thread-safe.
class Api {
 public:
  static constexpr std::string_view kRoot = "/api/v1/";

  struct Call;
  using Handler = std::function<absl::StatusOr<HttpResponse>(const Call&)>;

  Api(Fleet* fleet, SavedMaps* maps);

  // The request's path must start with kRoot.
  absl::StatusOr<HttpResponse> Answer(const Caller& caller, const HttpRequest& request) const;

 private:
  struct Route {
    std::string method;
    std::string pattern;  // Its second segment may be {field}, to set that field of the request.
    Handler handler;
  };
  std::vector<Route> routes_;
};

}  // namespace wayfix
