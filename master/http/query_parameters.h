#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "master/http/message.h"
#include "master/query_service.h"

namespace etesian::http {

// The parameters of a request under the SPARQL 1.1 Protocol, from its URL and its body, in UTF-8. A
// body that is a query counts as the parameter `query`. Those that nobody asks for are ignored.
class QueryParameters {
 public:
  // Fails only if the body is of a type or charset that the protocol does not allow.
  static absl::StatusOr<QueryParameters> From(const Request& request);

  bool Has(std::string_view name) const;

  // Empty if the parameter is absent. Fails if it is given with two values.
  absl::StatusOr<std::string> Single(std::string_view name) const;

  // Fails if there is no query, if an option is bad, or if the request asks for what we lack.
  absl::StatusOr<QueryRequest> ToQueryRequest() const;

 private:
  Fields fields_;
  std::string endpoint_;
};

// The URL that the request was sent to, without its parameters.
std::string EndpointIri(const Request& request);

}  // namespace etesian::http
