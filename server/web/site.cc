#include "server/web/site.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "core/base/status.h"
#include "server/access/access.h"
#include "server/access/slots.h"
#include "server/web/api.h"
#include "server/web/assets.h"
#include "server/web/guards.h"

namespace wayfix {
namespace {

// Holds a browser's token where scripts cannot read it, and makes plain download links work.
constexpr char kTokenCookie[] = "wayfix_token";

absl::StatusOr<HttpResponse> ServeAsset(const HttpRequest& request) {
  const std::string path = request.path == "/" ? "/index.html" : request.path;
  for (const Asset& asset : DashboardAssets()) {
    if (asset.path != path) continue;
    if (request.method != "GET") return WrongMethod("GET");
    HttpResponse response{.content_type = std::string(asset.content_type),
                          .headers = {{"Cache-Control", "no-cache"},
                                      {"ETag", std::string(asset.etag)},
                                      {"Vary", "Accept-Encoding"}}};
    if (request.Header("if-none-match") == asset.etag) {
      response.status = 304;
    } else if (request.Header("accept-encoding").find("gzip") != std::string_view::npos) {
      response.headers["Content-Encoding"] = "gzip";
      response.body = asset.gzipped_body;
    } else {
      response.body = asset.body;
    }
    return response;
  }
  if (request.path != "/") return absl::NotFoundError("there is nothing at " + request.path);
  return absl::NotFoundError(
      "this server was built without the dashboard: build with `make build`");
}

// An empty token clears the cookie.
HttpResponse SetTokenCookie(const HttpRequest& request, const std::string& token) {
  // With no Path, it goes to the API alone, also under a proxy's prefix.
  const std::string cookie = absl::StrCat(
      kTokenCookie, "=", token, "; HttpOnly; SameSite=Strict",
      request.secure || request.Header("origin").starts_with("https:") ? "; Secure" : "",
      token.empty() ? "; Max-Age=0" : "");
  return {.content_type = "application/json", .body = "{}\n", .headers = {{"Set-Cookie", cookie}}};
}

class Site : public HttpService {
 public:
  explicit Site(SiteBackends backends)
      : backends_(std::move(backends)), api_(backends_.fleet, backends_.maps) {}

  std::optional<HttpResponse> AnswerAtOnce(const HttpRequest& request) override {
    if (request.method != "GET") return std::nullopt;
    if (request.path == "/healthz") return HttpResponse{.body = "ok\n"};
    if (request.path != "/readyz") return std::nullopt;
    const absl::Status ready = backends_.readiness();
    if (ready.ok()) return HttpResponse{.body = "ok\n"};
    return HttpResponse{.status = 503, .body = std::string(ready.message()) + "\n"};
  }

  HttpResponse Answer(const HttpRequest& request) override {
    std::shared_ptr<void> slot;
    absl::StatusOr<HttpResponse> answer = Route(request, slot);
    if (!answer.ok()) backends_.on_error(answer.status());
    const bool over_share = LimitOf(answer.status()) == Limit::kMaxHttpConnections;
    HttpResponse response = answer.ok() ? *std::move(answer) : ErrorResponse(answer.status());
    AddSecurityHeaders(response);
    response.slot = std::move(slot);
    response.close = over_share;
    return response;
  }

 private:
  absl::StatusOr<HttpResponse> Route(const HttpRequest& request, std::shared_ptr<void>& slot) {
    WAYFIX_RETURN_IF_ERROR(RefuseCrossSiteWrite(request));
    if (!backends_.allowed_hosts.empty() ||
        (backends_.on_loopback && !backends_.access->tokens_required())) {
      WAYFIX_RETURN_IF_ERROR(RefuseForeignHost(request, backends_.allowed_hosts));
    }
    if (request.path == "/metrics") return Metrics(request);
    if (!request.path.starts_with(Api::kRoot)) return ServeAsset(request);

    const std::string name = request.path.substr(Api::kRoot.size());
    if (name == "login" || name == "logout") {
      if (request.method != "POST") return WrongMethod("POST");
      return name == "login" ? Login(request) : SetTokenCookie(request, "");
    }
    WAYFIX_ASSIGN_OR_RETURN(const Caller caller, Authenticate(request));
    if (!caller.token_name.empty()) {
      WAYFIX_ASSIGN_OR_RETURN(slot, backends_.connections->Take(caller));
    }
    return api_.Answer(caller, request);
  }

  absl::StatusOr<Caller> Authenticate(const HttpRequest& request) const {
    const std::string_view header = request.Header("authorization");
    const std::string cookie(request.Cookie(kTokenCookie));
    if (!header.empty() || cookie.empty()) return backends_.access->Authenticate(header);
    return backends_.access->Authenticate("Bearer " + cookie);
  }

  absl::StatusOr<HttpResponse> Login(const HttpRequest& request) const {
    const std::string_view header = request.Header("authorization");
    WAYFIX_ASSIGN_OR_RETURN(const Caller caller, backends_.access->Authenticate(header));
    WAYFIX_RETURN_IF_ERROR(caller.MayReadFleet());
    if (caller.token_name.empty()) return SetTokenCookie(request, "");
    return SetTokenCookie(request, std::string(header.substr(header.rfind(' ') + 1)));
  }

  absl::StatusOr<HttpResponse> Metrics(const HttpRequest& request) const {
    if (request.method != "GET") return WrongMethod("GET");
    WAYFIX_ASSIGN_OR_RETURN(const Caller caller, Authenticate(request));
    WAYFIX_RETURN_IF_ERROR(caller.MayReadFleet());
    return HttpResponse{.content_type = "text/plain; version=0.0.4; charset=utf-8",
                        .body = backends_.metrics()};
  }

  const SiteBackends backends_;
  const Api api_;
};

}  // namespace

std::unique_ptr<HttpService> MakeSite(SiteBackends backends) {
  return std::make_unique<Site>(std::move(backends));
}

}  // namespace wayfix
