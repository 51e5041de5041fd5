#pragma once

#include <functional>
#include <string>

#include "exec/operators/operator.h"
#include "rdf/read/result_reader.h"

namespace etesian {

// The type of an empty payload on an error. It says that the server works, but kept asking to be
// called later until the request gave up.
inline constexpr const char* kThrottledPayload = "etesian/throttled";

// Sends SELECT queries to other endpoints.
class ServiceCaller {
 public:
  virtual ~ServiceCaller() = default;

  // Returns at once, and calls `done` later on any thread, unless the query has been stopped.
  virtual void Select(std::string endpoint, std::string query,
                      std::function<void(absl::StatusOr<Solutions>)> done) = 0;
};

// `keys.rows` is null if the step has no input.
OperatorPtr MakeService(const ServiceOp& service, Upstream keys, Columns columns,
                        ServiceCaller& caller, const SiteContext& context);

}  // namespace etesian
