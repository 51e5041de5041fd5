#pragma once

#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "master/federation/service_callers.h"
#include "master/query/query_runner.h"
#include "master/service/write_request.h"

namespace etesian {

// What an update runs with.
struct UpdateContext {
  const MasterOptions& options;
  Catalog& catalog;
  QueryRunner& runner;
  ServiceCallers& services;
  RequestPtr request;
  LayerPtr latest;                      // When the request arrived.
  std::function<absl::Status()> begin;  // Begins the transaction, and checks the precondition.
};

// Applies an update to `transaction`, which is then ready to commit, and returns its warnings.
absl::StatusOr<std::vector<std::string>> RunUpdate(const UpdateContext& context,
                                                   const UpdateRequest& update,
                                                   Transaction& transaction);

}  // namespace etesian
