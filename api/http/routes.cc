#include "api/http/routes.h"

#include <algorithm>
#include <functional>
#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "api/http/batch.h"
#include "api/http/dataflow.h"
#include "api/http/dataset_paths.h"
#include "api/http/graph_store.h"
#include "api/http/guard.h"
#include "api/http/protocol.h"
#include "api/http/query_parameters.h"
#include "api/http/relay/relay.h"
#include "api/http/versions.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"

namespace etesian::http {
namespace {

constexpr std::string_view kStatusPath = "/status";
constexpr std::string_view kReadMethods = "GET, HEAD, OPTIONS";

enum class Access : uint8_t {
  kOpen,   // To all, as probes and scrapers have no credential. It tells nothing of the data.
  kQuery,  // Every method reads, and pages of any origin may. An update is checked when it is seen.
  kStore,  // GET and HEAD read, and the others write. Pages of other origins may do neither.
  kOperate,
};

struct Route {
  std::string path;
  Access access;
  std::string_view methods;
  std::function<absl::StatusOr<Response>(const Request&)> handler;
  std::optional<DatasetService> service;  // If it is a path of the named dataset.
};

std::string StatusFor(const RemoteWorker& worker, const Request&) { return worker.StatusJson(); }

std::string StatusFor(const QueryService& service, const Request& request) {
  return service.StatusJsonFor(request.Header("authorization"));
}

// The routes of every process. `Node` is QueryService or RemoteWorker.
template <typename Node>
std::vector<Route> ProbeRoutes(const Node* node) {
  const auto health = [](const Request&) { return TextResponse(200, "ok"); };
  const auto readiness = [node](const Request&) {
    const absl::Status ready = node->Ready();
    return ready.ok() ? TextResponse(200, "ready") : TextResponse(503, ToStd(ready.message()));
  };
  const auto status = [node](const Request& request) {
    return Response{200, "application/json", StatusFor(*node, request) + '\n'};
  };
  const auto metrics = [node](const Request&) {
    return Response{200, "text/plain; version=0.0.4; charset=utf-8", node->MetricsText()};
  };
  return {{std::string(kStatusPath), Access::kStore, kReadMethods, status},
          {"/healthz", Access::kOpen, kReadMethods, health},
          {"/readyz", Access::kOpen, kReadMethods, readiness},
          {"/metrics", Access::kOpen, kReadMethods, metrics}};
}

absl::StatusOr<Response> CancelRequest(QueryService& service, const Request& request) {
  ASSIGN_OR_RETURN(const std::string text, QueryParameters::OfUrl(request).Single("id"));
  uint64_t id = 0;
  if (!absl::SimpleAtoi(text, &id))
    return absl::InvalidArgumentError("the parameter id must be an id that /status lists");
  RETURN_IF_ERROR(service.Cancel(id));
  return Response{.status = 204};
}

class Router {
 public:
  Router(std::vector<Route> routes, AccessPolicy policy, std::string dataset, bool on_loopback,
         LeaderRoute* leader)
      : routes_(std::move(routes)),
        policy_(std::move(policy)),
        dataset_(std::move(dataset)),
        on_loopback_(on_loopback),
        leader_(leader),
        forwarder_(leader != nullptr ? std::make_unique<Forwarder>(*leader) : nullptr) {}

  Screening Screen(const Request& request) const {
    const Route* route = Find(request);
    std::optional<Response> refusal = Refuse(route, request);
    if (refusal) return {ForClient(route, request, *std::move(refusal))};
    return {.may_stream = (route->path == kStorePath || route->service == DatasetService::kStore) &&
                          CanStreamToStore(request)};
  }

  Response Dispatch(const Request& request) const {
    const Route* route = Find(request);
    if (std::optional<Response> refusal = Refuse(route, request))
      return ForClient(route, request, *std::move(refusal));
    if (request.method == "OPTIONS") return ForClient(route, request, Options(*route));
    const bool needs_leader =
        leader_ != nullptr && route->access != Access::kOpen && route->path != kStatusPath;
    const absl::StatusOr<LeaderRoute::Hold> hold = needs_leader ? leader_->Enter() : nullptr;
    return ForClient(route, request,
                     hold.ok() ? Handle(*route, request)
                               : Forward(*forwarder_, request, MayWrite(*route, request)));
  }

  // For a request that another master has forwarded, and will address to its client.
  Response DispatchRelayed(const Request& request) const {
    const Route* route = Find(request);
    std::optional<Response> refusal = Refuse(route, request);
    return refusal ? *std::move(refusal) : Handle(*route, request);
  }

 private:
  static Response Handle(const Route& route, const Request& request) {
    absl::StatusOr<Response> response = route.handler(request);
    return response.ok() ? *std::move(response) : ErrorResponse(response.status());
  }

  static bool MayWrite(const Route& route, const Request& request) {
    if (request.method == "GET" || request.method == "HEAD") return false;
    if (route.access != Access::kQuery) return true;
    const absl::StatusOr<QueryParameters> parameters = QueryParameters::From(request);
    return parameters.ok() && parameters->Has("update");
  }

  const Route* Find(const Request& request) const {
    if (const std::optional<DatasetService> service = DatasetServiceOf(dataset_, request))
      return &*std::ranges::find(routes_, service, &Route::service);
    std::string_view path = request.path;
    if (path.ends_with('/')) path.remove_suffix(1);
    if (path.starts_with(kStorePath) && path.substr(kStorePath.size()).starts_with('/'))
      path = kStorePath;
    const auto found = std::ranges::find(routes_, path, &Route::path);
    return found == routes_.end() ? nullptr : &*found;
  }

  std::optional<Response> Refuse(const Route* route, const Request& request) const {
    if (on_loopback_) {
      const absl::Status host = CheckBrowsersHost(request, policy_.allowed_hosts);
      if (!host.ok()) return ErrorResponse(host);
    }
    if (route == nullptr) {
      if (const absl::Status known = CheckFusekiPath(dataset_, request.path); !known.ok())
        return ErrorResponse(known);
      std::string message = absl::StrCat("there is nothing at ", request.path, "; the routes are");
      for (const Route& each : routes_) {
        if (!each.path.starts_with("/console."))
          absl::StrAppend(&message, " ", each.path.empty() ? "/" : each.path);
      }
      return TextResponse(404, message);
    }
    const std::vector<absl::string_view> methods = absl::StrSplit(ToAbsl(route->methods), ", ");
    if (std::ranges::count(methods, absl::string_view(request.method)) == 0) {
      Response response = TextResponse(405, absl::StrCat(route->path.empty() ? "/" : route->path,
                                                         " takes ", ToAbsl(route->methods)));
      response.headers.emplace_back("Allow", route->methods);
      return response;
    }
    if (route->access == Access::kOpen || request.method == "OPTIONS") return std::nullopt;
    const bool reads =
        route->access == Access::kQuery || request.method == "GET" || request.method == "HEAD";
    const Permission otherwise =
        route->access == Access::kOperate ? Permission::kOperate : Permission::kWrite;
    const absl::Status allowed = Authorize(policy_, request, reads ? Permission::kRead : otherwise);
    return allowed.ok() ? std::nullopt : std::optional(ErrorResponse(allowed));
  }

  static Response Options(const Route& route) {
    Response response{.status = 204, .headers = {{"Allow", std::string(route.methods)}}};
    if (route.access == Access::kQuery) {
      response.headers.insert(response.headers.end(),
                              {{"Access-Control-Allow-Methods", std::string(route.methods)},
                               {"Access-Control-Allow-Headers", "*, Authorization"},
                               {"Access-Control-Max-Age", "86400"}});
    }
    return response;
  }

  static Response ForClient(const Route* route, const Request& request, Response response) {
    // A script asks for the credential itself, and a challenge would have its browser ask too.
    if (response.status == 401 && !request.Header("x-requested-with").empty()) {
      std::erase_if(response.headers,
                    [](const auto& header) { return header.second.starts_with("Basic "); });
    }
    if (route != nullptr && route->access == Access::kQuery) {
      response.headers.emplace_back("Access-Control-Allow-Origin", "*");
      if (!request.Header("origin").empty())
        response.headers.emplace_back("Access-Control-Expose-Headers", "Etesian-Commit, ETag");
    }
    return response;
  }

  const std::vector<Route> routes_;
  const AccessPolicy policy_;
  const std::string dataset_;
  const bool on_loopback_;
  LeaderRoute* const leader_;  // With a lease, as is the next.
  const std::unique_ptr<Forwarder> forwarder_;
};

absl::StatusOr<std::unique_ptr<Server>> Serve(std::vector<Route> routes, const AccessPolicy& policy,
                                              ServerOptions options,
                                              const std::string& dataset = {},
                                              LeaderRoute* leader = nullptr) {
  const auto router = std::make_shared<const Router>(std::move(routes), policy, dataset,
                                                     IsLoopback(options.address), leader);
  // Errors quote the request, and a browser must not take them for a page.
  options.headers = {{"X-Content-Type-Options", "nosniff"}};
  options.screen = [router](const Request& request) { return router->Screen(request); };
  return Server::Start(std::move(options),
                       [router](const Request& request) { return router->Dispatch(request); });
}

absl::StatusOr<std::vector<Route>> RoutesOf(QueryService* service, const RouteOptions& options) {
  constexpr std::string_view kQueryMethods = "GET, HEAD, POST, OPTIONS";
  constexpr std::string_view kStoreMethods = "GET, HEAD, PUT, POST, PATCH, DELETE, OPTIONS";
  const auto with = [service](auto handler) {
    return [=](const Request& request) { return handler(*service, request); };
  };
  std::vector<Route> routes = ProbeRoutes(service);
  routes.insert(
      routes.begin(),
      {{"/sparql", Access::kQuery, kQueryMethods, with(AnswerQuery)},
       {"/explain", Access::kQuery, kQueryMethods, with(ExplainQuery)},
       {"/batch", Access::kQuery, "POST, OPTIONS", with(AnswerBatch)},
       {"/dataflow", Access::kQuery, "POST, OPTIONS", with(AnswerDataflow)},
       {std::string(kStorePath), Access::kStore, kStoreMethods, with(AnswerGraphStore)},
       {"/versions", Access::kStore, "GET, HEAD, POST, DELETE, OPTIONS", with(AnswerVersions)},
       {"/diff", Access::kStore, kReadMethods, with(AnswerDiff)},
       {"/changes", Access::kStore, kReadMethods, with(AnswerChanges)},
       {"/compact", Access::kStore, "POST, OPTIONS", with(AnswerCompact)},
       {"/queries", Access::kOperate, "DELETE, OPTIONS", with(CancelRequest)}});
  const ConsoleFile stand_in = ConsoleStandIn();
  for (const ConsoleFile& file :
       options.console.empty() ? std::span(&stand_in, 1) : options.console) {
    routes.push_back({std::string(file.path), Access::kOpen, kReadMethods,
                      [file](const Request& request) { return AnswerConsole(file, request); }});
  }

  if (!options.dataset.empty()) {
    using enum DatasetService;
    RETURN_IF_ERROR(CheckDatasetName(options.dataset));
    const std::string root = "/" + options.dataset;
    if (std::ranges::count(routes, root, &Route::path) > 0)
      return absl::InvalidArgumentError("--dataset cannot be " + options.dataset + ", because " +
                                        root + " is a route already");
    routes.insert(
        routes.end(),
        {{root, Access::kQuery, kQueryMethods, with(AnswerQuery), kEither},
         {root + "/query", Access::kQuery, kQueryMethods, with(AnswerQueryOnly), kQuery},
         {root + "/update", Access::kQuery, "POST, OPTIONS", with(AnswerUpdateOnly), kUpdate},
         {root + "/data", Access::kStore, kStoreMethods, with(AnswerGraphStore), kStore},
         {root + "/get", Access::kStore, kReadMethods, with(AnswerGraphStore), kReadStore},
         {"/$/ping", Access::kOpen, kQueryMethods,
          [](const Request&) { return TextResponse(200, "ok"); }}});
  }
  return routes;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Server>> ServeQueries(QueryService* service,
                                                     const std::string& address,
                                                     const TlsOptions& tls,
                                                     const RouteOptions& options) {
  ASSIGN_OR_RETURN(std::vector<Route> routes, RoutesOf(service, options));
  return Serve(std::move(routes), service->access(),
               {.address = address, .tls = tls, .memory = service->memory()}, options.dataset,
               service->route());
}

std::unique_ptr<wire::Api> MakeRelayApi(QueryService* service, const RouteOptions& options) {
  // ServeQueries reports bad options.
  const auto router = std::make_shared<const Router>(
      RoutesOf(service, options).value_or(std::vector<Route>()), service->access(), options.dataset,
      /*on_loopback=*/false, /*leader=*/nullptr);
  return MakeRelayService(*service->route(), [router](const Request& request) {
    return router->DispatchRelayed(request);
  });
}

absl::StatusOr<std::unique_ptr<Server>> ServeWorker(const RemoteWorker* worker,
                                                    const std::string& address,
                                                    const TlsOptions& tls,
                                                    std::vector<std::string> allowed_hosts) {
  return Serve(ProbeRoutes(worker), {.allowed_hosts = std::move(allowed_hosts)},
               {.address = address, .threads = 1, .tls = tls});
}

}  // namespace etesian::http
