#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "api/http/console.h"
#include "api/http/server.h"
#include "master/service/query_service.h"
#include "transport/api.h"
#include "worker/remote_worker.h"

namespace etesian::http {

struct RouteOptions {
  std::string dataset;  // If it is not empty, the name under which Fuseki's paths are served.
  std::span<const ConsoleFile> console;  // They outlive the server.
};

// Serves the routes of docs/http.md on HOST:PORT, where port 0 takes a free port. `service` must
// outlive the server.
absl::StatusOr<std::unique_ptr<Server>> ServeQueries(QueryService* service,
                                                     const std::string& address,
                                                     const TlsOptions& tls = {},
                                                     const RouteOptions& options = {});

// Answers on the same routes what other masters forward, for MasterOptions::relay_api.
std::unique_ptr<wire::Api> MakeRelayApi(QueryService* service, const RouteOptions& options);

// As ServeQueries for a worker, which has only /status, /healthz, /readyz and /metrics.
absl::StatusOr<std::unique_ptr<Server>> ServeWorker(const RemoteWorker* worker,
                                                    const std::string& address,
                                                    const TlsOptions& tls = {},
                                                    std::vector<std::string> allowed_hosts = {});

}  // namespace etesian::http
