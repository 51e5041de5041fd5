#pragma once

#include <functional>
#include <memory>
#include <string>

#include "absl/status/status.h"

namespace etesian::wire {

class Ids;
class InternRequest;
class ResolveRequest;
class ShardPiece;
class ShardSummary;
class Terms;

// A worker's blocking calls to the master's Catalog service. Thread-safe.
class CatalogClient {
 public:
  static std::shared_ptr<CatalogClient> Open(const std::string& master_address);

  virtual ~CatalogClient() = default;

  // Calls `take` with each piece in order, until it fails.
  virtual absl::Status FetchShard(uint32_t shard,
                                  const std::function<absl::Status(ShardPiece&)>& take) = 0;
  virtual absl::Status PublishShard(const ShardSummary& summary) = 0;
  virtual absl::Status Resolve(const ResolveRequest& request, Terms* terms) = 0;
  virtual absl::Status Intern(const InternRequest& request, Ids* ids) = 0;

  // Fails the calls under way, and all later ones.
  virtual void Close() = 0;
};

}  // namespace etesian::wire
