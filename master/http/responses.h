#pragma once

#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "master/http/message.h"
#include "master/query_service.h"

namespace etesian::http {

// Responses that come as the master gets on with a request.

// The text of a cursor's rows or, without a writer, of its plan.
Response CursorResponse(std::string content_type, std::unique_ptr<QueryCursor> cursor,
                        std::unique_ptr<ResultWriter> writer);

// Starts a write, and answers once it is committed with what it did, as JSON. `adjust` may change
// that.
absl::StatusOr<Response> WriteResponse(
    QueryService& service, WriteRequest request,
    std::function<void(const WriteReport&, Response*)> adjust = nullptr);

}  // namespace etesian::http
