#include "master/rpc/await_rows.h"

#include <memory>
#include <utility>

#include "master/query/signal.h"
#include "rdf/status_macros.h"

namespace etesian {

absl::StatusOr<bool> AwaitRows(QueryCursor& cursor, RowBlock* block,
                               const std::function<bool()>& cancelled) {
  while (!cancelled || !cancelled()) {
    ASSIGN_OR_RETURN(const QueryCursor::State state, cursor.Next(block));
    if (state != QueryCursor::State::kWait) return state == QueryCursor::State::kRows;
    if (!AwaitSignal([&](auto ready) { cursor.NotifyWhenReady(std::move(ready)); }, cancelled))
      break;
  }
  return absl::CancelledError("the query was cancelled");
}

absl::StatusOr<WriteReport> AwaitWrite(QueryService& service, WriteRequest request,
                                       const std::function<bool()>& cancelled) {
  ASSIGN_OR_RETURN(const std::unique_ptr<PendingWrite> write, service.Write(std::move(request)));
  if (!AwaitSignal([&](auto ready) { write->NotifyWhenReady(std::move(ready)); }, cancelled))
    return absl::CancelledError("the write was cancelled");
  return *write->Outcome();
}

absl::StatusOr<std::string> AwaitExplanation(QueryService& service, const QueryRequest& request,
                                             const std::function<bool()>& cancelled) {
  ASSIGN_OR_RETURN(const std::unique_ptr<QueryCursor> cursor, service.Start(request));
  RowBlock block;
  for (bool more = true; more;) {
    ASSIGN_OR_RETURN(more, AwaitRows(*cursor, &block, cancelled));
  }
  return cursor->Explanation();
}

}  // namespace etesian
