#include "master/http/routes.h"

#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "master/http/protocol.h"
#include "rdf/text_view.h"

namespace etesian::http {
namespace {

enum class Access : uint8_t {
  kProbe,  // GET and HEAD. Pages of other origins may not read it.
  kQuery,  // POST too, and from any origin.
};

struct Route {
  std::string_view path;
  Access access;
  Handler handler;
};

// The routes of every process. `Node` is QueryService or RemoteWorker.
template <typename Node>
std::vector<Route> ProbeRoutes(const Node* node) {
  const auto health = [](const Request&) { return TextResponse(200, "ok"); };
  const auto readiness = [node](const Request&) {
    const absl::Status ready = node->Ready();
    return ready.ok() ? TextResponse(200, "ready") : TextResponse(503, ToStd(ready.message()));
  };
  const auto status = [node](const Request&) {
    return Response{200, "application/json", node->StatusJson() + '\n'};
  };
  const auto metrics = [node](const Request&) {
    return Response{200, "text/plain; version=0.0.4; charset=utf-8", node->MetricsText()};
  };
  return {{"/status", Access::kProbe, status},
          {"/healthz", Access::kProbe, health},
          {"/readyz", Access::kProbe, readiness},
          {"/metrics", Access::kProbe, metrics}};
}

Response Follow(const Route& route, const Request& request) {
  const bool query = route.access == Access::kQuery;
  const std::string methods = query ? "GET, HEAD, POST, OPTIONS" : "GET, HEAD, OPTIONS";
  Response response;
  if (request.method == "GET" || request.method == "HEAD" || (query && request.method == "POST")) {
    response = route.handler(request);
  } else if (request.method == "OPTIONS") {
    response.status = 204;
    response.headers = {{"Allow", methods}};
    if (query) {
      response.headers.insert(response.headers.end(), {{"Access-Control-Allow-Methods", methods},
                                                       {"Access-Control-Allow-Headers", "*"},
                                                       {"Access-Control-Max-Age", "86400"}});
    }
  } else {
    response = TextResponse(405, absl::StrCat(ToAbsl(route.path), " takes ", methods));
    response.headers = {{"Allow", methods}};
  }
  if (query) response.headers.emplace_back("Access-Control-Allow-Origin", "*");
  return response;
}

Response Dispatch(const std::vector<Route>& routes, const Request& request) {
  std::string_view path = request.path;
  if (path.ends_with('/')) path.remove_suffix(1);
  for (const Route& route : routes) {
    if (route.path == path) return Follow(route, request);
  }
  std::string message = absl::StrCat("there is nothing at ", request.path, "; the routes are");
  for (const Route& route : routes) absl::StrAppend(&message, " ", ToAbsl(route.path));
  return TextResponse(404, message);
}

absl::StatusOr<std::unique_ptr<Server>> Serve(std::vector<Route> routes, ServerOptions options) {
  // Errors quote the request, and a browser must not take them for a page.
  options.headers = {{"X-Content-Type-Options", "nosniff"}};
  return Server::Start(std::move(options), [routes = std::move(routes)](const Request& request) {
    return Dispatch(routes, request);
  });
}

}  // namespace

absl::StatusOr<std::unique_ptr<Server>> ServeQueries(QueryService* service,
                                                     const std::string& address) {
  const auto answer = [service](const Request& request) { return AnswerQuery(*service, request); };
  const auto explain = [service](const Request& request) {
    return ExplainQuery(*service, request);
  };
  std::vector<Route> routes = ProbeRoutes(service);
  routes.insert(routes.begin(),
                {{"/sparql", Access::kQuery, answer}, {"/explain", Access::kQuery, explain}});
  return Serve(std::move(routes), {.address = address});
}

absl::StatusOr<std::unique_ptr<Server>> ServeWorker(const RemoteWorker* worker,
                                                    const std::string& address) {
  return Serve(ProbeRoutes(worker), {.address = address, .threads = 1});
}

}  // namespace etesian::http
