#pragma once

#include <functional>
#include <memory>

#include "master/cluster/cluster.h"
#include "master/query/query_registry.h"
#include "store/loader.h"

namespace grpc {
class Service;
}  // namespace grpc

namespace etesian {

// The Catalog service of proto/cluster.proto. `data` gives the loaded quads, or null if there are
// none to hand out. `cluster` and `queries` outlive the result.
std::unique_ptr<grpc::Service> MakeCatalogService(
    std::function<std::shared_ptr<const LoadedData>()> data, Cluster& cluster,
    QueryRegistry& queries);

}  // namespace etesian
