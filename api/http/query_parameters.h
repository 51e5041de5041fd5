#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "api/http/message.h"
#include "master/service/query_service.h"

namespace etesian::http {

// The parameters of a request under the SPARQL 1.1 Protocol, from its URL and its body, in UTF-8. A
// body that is a query counts as the parameter `query`. Those that nobody asks for are ignored.
class QueryParameters {
 public:
  // Fails only if the body is of a type or charset that the protocol does not allow.
  static absl::StatusOr<QueryParameters> From(const Request& request);

  // Those of the URL alone, for a request whose body is data.
  static QueryParameters OfUrl(const Request& request);

  void Add(std::string name, std::string value) {
    fields_.emplace_back(std::move(name), std::move(value));
  }

  bool Has(std::string_view name) const;

  // Fails if there is a parameter that is not one of `known`.
  absl::Status Allow(std::span<const std::string_view> known) const;
  absl::Status Allow(std::initializer_list<std::string_view> known) const {
    return Allow(std::span(known));
  }

  // False if the parameter is absent.
  absl::StatusOr<bool> Flag(std::string_view name) const;

  // Zero if the parameter is absent.
  absl::StatusOr<uint64_t> Count(std::string_view name) const;

  // Nothing if the parameter is absent or zero.
  absl::StatusOr<std::optional<double>> Seconds(std::string_view name) const;

  // What `format` or `output` asks for; empty if neither does.
  absl::StatusOr<std::string> FormatName() const;

  // Empty if the parameter is absent. Fails if it is given with two values.
  absl::StatusOr<std::string> Single(std::string_view name) const;

  // These fail if there is no query, or no update, or if an option is bad.
  absl::StatusOr<QueryRequest> ToQueryRequest() const;
  // The same without the query.
  absl::StatusOr<QueryRequest> QueryOptions() const;
  // By the flags explain and analyze.
  absl::StatusOr<QueryMode> Mode() const;
  absl::StatusOr<UpdateRequest> ToUpdateRequest() const;

  // Names the parameters that look as if they chose an update's graph, and do not.
  std::vector<std::string> UpdateWarnings() const;

 private:
  absl::StatusOr<std::string> Text(std::string_view name) const;
  std::optional<sparql::Dataset> Dataset(std::string_view default_name,
                                         std::string_view named_name) const;
  absl::StatusOr<std::string> BaseIri() const;
  absl::StatusOr<std::vector<sparql::Parameter>> Bindings() const;

  Fields fields_;
  std::string endpoint_;
};

// The URL that the request was sent to, without its parameters.
std::string EndpointIri(const Request& request);

}  // namespace etesian::http
