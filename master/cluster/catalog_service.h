#pragma once

#include <memory>

#include "master/cluster/cluster.h"
#include "master/query/query_registry.h"
#include "worker/cluster_access.h"
#include "worker/wire/api.h"
namespace grpc {
class Service;
}

namespace etesian {

// The Catalog service of proto/cluster.proto. The arguments outlive the result.
std::unique_ptr<wire::Api> MakeCatalogService(Cluster& cluster, QueryRegistry& queries,
                                              const ClusterAccess& access);

}  // namespace etesian
