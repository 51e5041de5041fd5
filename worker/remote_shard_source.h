#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "transport/catalog_client.h"
#include "worker/remote_terms.h"
#include "worker/shard_cache.h"

namespace etesian {

// A worker's session with a master in another process.
struct MasterSession {
  std::shared_ptr<wire::CatalogClient> catalog;
  LatestMaster latest;
  uint64_t worker = 0;               // As that master knows it.
  std::function<void()> after_base;  // Called once its first layer is published.
  std::function<void()> on_failure;  // Called whenever one cannot be.
};

std::shared_ptr<ShardSource> MakeRemoteShardSource(MasterSession session);

}  // namespace etesian
