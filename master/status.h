#pragma once

#include <span>
#include <string>

#include "master/cluster/cluster.h"
#include "master/query/execution.h"

namespace etesian {

// The answer of /status. `costs` holds the queue of each shard.
std::string StatusAsJson(const Cluster::Snapshot& cluster, const ClusterCosts& costs,
                         std::span<const std::shared_ptr<Execution>> executions);

}  // namespace etesian
