#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "index/placement.h"
#include "master/service/lease_options.h"
#include "master/service/query_service.h"
#include "runtime/memory/limits.h"
#include "store/store.h"
#include "transport/api.h"
#include "transport/cluster_access.h"

namespace etesian {

struct RequestLimits {
  uint32_t max_requests = 256;  // That run at once.
  double timeout_seconds = 0;   // For queries and updates; 0 for none. A request can only lower it.
  double slow_seconds = 10;     // A query that takes longer is logged with its text; 0 for never.
  MemoryLimits memory;
};

struct MasterOptions {
  uint32_t shards = 1;

  // Whether each shard gets a worker in this process. Otherwise workers join over gRPC.
  bool embedded_workers = true;

  // HOST:PORT for clients and workers. Port 0 takes a free port; empty serves no gRPC.
  std::string grpc_address;
  // Makes the service that clients find there. Without it, only workers can use the port.
  std::function<std::unique_ptr<wire::Api>(QueryService*)> client_api;
  // With a lease: likewise for the HTTP requests that other masters forward.
  std::function<std::unique_ptr<wire::Api>(QueryService*)> relay_api;

  bool union_default_graph = false;
  // With that: whether deleting from the default graph deletes from every graph.
  bool union_deletes = false;
  std::vector<std::string> allowed_service_hosts;  // Each HOST or HOST:PORT.
  uint32_t threads = 0;                            // 0 for one a core.
  uint32_t batch_rows = 1024;                      // Rows that operators pass at a time.
  double pilot_margin = 10;                        // See PlanningContext.
  // If set, plans are priced by this hop and the default rates, and not by what is measured.
  std::optional<Duration> fixed_hop;

  StoreOptions store;
  std::vector<std::string> allowed_loads;  // Each a directory, a HOST or a HOST:PORT.

  uint32_t replicas = 1;
  PlacementKind placement = PlacementKind::kHash;
  std::chrono::milliseconds worker_timeout{4000};  // A worker that is silent for so long is gone.
  std::chrono::milliseconds settle_time{3000};  // For others to join, before one gets their share.

  LeaseOptions lease;
  RequestLimits limits;
  AccessPolicy access;
  ClusterAccess cluster;
};

}  // namespace etesian
