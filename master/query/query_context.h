#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "master/service/query_request.h"
#include "optimizer/planner/planner_option.h"
#include "runtime/request_context.h"
#include "store/store_state.h"
#include "store/terms/query_terms.h"

namespace etesian {

class ServiceCaller;

// What all stages of one query share. They see one commit.
struct QueryContext {
  RequestPtr request;
  PlannerOption planner;
  QueryMode mode = QueryMode::kAnswer;
  int64_t now_unix_micros = 0;
  StatePtr state;
  std::string version;              // That is queried; empty for the head.
  std::optional<Id> default_graph;  // That of an update's WITH.
  std::shared_ptr<QueryTerms> terms;
  std::shared_ptr<ServiceCaller> services;  // If null, each stage calls the endpoints itself.
  bool holds_back_all = false;              // Whether no row is wanted before the last is there.
};

}  // namespace etesian
