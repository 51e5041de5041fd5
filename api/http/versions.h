#pragma once

#include "absl/status/statusor.h"
#include "api/http/message.h"
#include "master/service/query_service.h"

namespace etesian::http {

// /versions: lists, names and drops them.
absl::StatusOr<Response> AnswerVersions(QueryService& service, const Request& request);

// /diff: the changes between two of them, as RDF Patch.
absl::StatusOr<Response> AnswerDiff(QueryService& service, const Request& request);

// /changes: the commits after one, likewise.
absl::StatusOr<Response> AnswerChanges(QueryService& service, const Request& request);

// /compact: drops what neither the present state nor a version uses.
absl::StatusOr<Response> AnswerCompact(QueryService& service, const Request& request);

}  // namespace etesian::http
