#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "transport/cluster_access.h"

namespace etesian::wire {

class OwnerTable;
class OwnersRequest;
class Ids;
class InternRequest;
class LayerPiece;
class LayerRequest;
class Prepared;
class ResolveRequest;
class Terms;

// A worker's blocking calls to the master's Catalog service. Thread-safe.
class CatalogClient {
 public:
  static std::shared_ptr<CatalogClient> Open(const std::string& master_address,
                                             const ClusterAccess& access);

  virtual ~CatalogClient() = default;

  // Calls `take` with each piece in order, until it fails.
  virtual absl::Status FetchLayer(const LayerRequest& request,
                                  const std::function<absl::Status(LayerPiece&)>& take) = 0;
  virtual absl::Status FetchOwners(const OwnersRequest& request, OwnerTable* owners) = 0;
  virtual absl::Status Publish(Prepared prepared, std::string_view summary) = 0;
  virtual absl::Status Resolve(const ResolveRequest& request, Terms* terms) = 0;
  virtual absl::Status Intern(const InternRequest& request, Ids* ids) = 0;

  // Fails the calls under way, and all later ones.
  virtual void Close() = 0;
};

}  // namespace etesian::wire
