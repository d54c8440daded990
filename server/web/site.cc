#include "server/web/site.h"

#include <utility>

namespace wayfix {
namespace {

class Site : public HttpService {
 public:
  explicit Site(SiteBackends backends) : backends_(std::move(backends)) {}

  std::optional<HttpResponse> AnswerAtOnce(const HttpRequest& request) override {
    if (request.method != "GET") return std::nullopt;
    if (request.path == "/healthz") return HttpResponse{.body = "ok\n"};
    if (request.path != "/readyz") return std::nullopt;
    const absl::Status ready = backends_.readiness();
    if (ready.ok()) return HttpResponse{.body = "ok\n"};
    return HttpResponse{.status = 503, .body = std::string(ready.message()) + "\n"};
  }

  HttpResponse Answer(const HttpRequest& request) override {
    if (request.method == "GET" && request.path == "/metrics") {
      return {.content_type = "text/plain; version=0.0.4; charset=utf-8",
              .body = backends_.metrics()};
    }
    return ErrorResponse(absl::NotFoundError("there is nothing at " + request.path));
  }

 private:
  const SiteBackends backends_;
};

}  // namespace

std::unique_ptr<HttpService> MakeSite(SiteBackends backends) {
  return std::make_unique<Site>(std::move(backends));
}

}  // namespace wayfix
