#pragma once

#include <functional>
#include <memory>

#include "index/text_orders.h"
#include "rdf/term_resolver.h"
#include "transport/catalog_client.h"
#include "worker/shard_cache.h"

namespace etesian {

// The terms of one query on a remote worker: its own literals, and the master for all others.
std::shared_ptr<TermResolver> MakeRemoteTerms(QueryId query, LiteralTables literals,
                                              std::shared_ptr<wire::CatalogClient> master);

// Gives the client of the master that a worker has joined last. Thread-safe.
using LatestMaster = std::function<std::shared_ptr<wire::CatalogClient>()>;

// Of the subjects and objects of a shard's base, which may outlast the master that it came from.
std::shared_ptr<TextOrders> MakeShardTextOrders(const IndexedLayer& base, LatestMaster master);

}  // namespace etesian
