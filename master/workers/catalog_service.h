#pragma once

#include <memory>

#include "master/cluster/membership.h"
#include "master/execution/execution_registry.h"
#include "runtime/memory/budget.h"
#include "transport/api.h"
#include "transport/cluster_access.h"
namespace grpc {
class Service;
}

namespace etesian {

// The Catalog service of proto/cluster.proto. The arguments outlive the result.
std::unique_ptr<wire::Api> MakeCatalogService(Catalog& catalog, ReplicaPlacement& placement,
                                              ExecutionRegistry& executions,
                                              const MemoryBudget& memory,
                                              const ClusterAccess& access);

}  // namespace etesian
