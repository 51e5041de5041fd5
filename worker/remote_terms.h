#pragma once

#include <memory>

#include "index/text_orders.h"
#include "rdf/term_resolver.h"
#include "transport/catalog_client.h"
#include "worker/shard_cache.h"

namespace etesian {

// The terms of one query on a remote worker: its own literals, and the master for all others.
std::shared_ptr<TermResolver> MakeRemoteTerms(QueryId query, LiteralTables literals,
                                              std::shared_ptr<wire::CatalogClient> master);

// Of the subjects and objects of a shard's base.
std::shared_ptr<TextOrders> MakeShardTextOrders(const IndexedLayer& base,
                                                std::shared_ptr<wire::CatalogClient> master);

}  // namespace etesian
