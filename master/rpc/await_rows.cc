#include "master/rpc/await_rows.h"

#include <memory>
#include <utility>

#include "absl/synchronization/notification.h"
#include "absl/time/time.h"
#include "rdf/status_macros.h"

namespace etesian {

namespace {

constexpr absl::Duration kPollInterval = absl::Milliseconds(50);

}  // namespace

absl::StatusOr<bool> AwaitRows(QueryCursor& cursor, RowBlock* block,
                               const std::function<bool()>& cancelled) {
  // Shared, because the cursor may still signal after we have given up.
  std::shared_ptr<absl::Notification> ready;
  while (!cancelled || !cancelled()) {
    if (ready && !ready->WaitForNotificationWithTimeout(kPollInterval)) continue;
    ASSIGN_OR_RETURN(const QueryCursor::State state, cursor.Next(block));
    if (state != QueryCursor::State::kWait) return state == QueryCursor::State::kRows;
    ready = std::make_shared<absl::Notification>();
    cursor.NotifyWhenReady([ready] { ready->Notify(); });
  }
  return absl::CancelledError("the query was cancelled");
}

absl::StatusOr<WriteReport> AwaitWrite(QueryService& service, WriteRequest request,
                                       const std::function<bool()>& cancelled) {
  ASSIGN_OR_RETURN(const std::unique_ptr<PendingWrite> write, service.Write(std::move(request)));
  const auto ended = std::make_shared<absl::Notification>();
  write->NotifyWhenReady([ended] { ended->Notify(); });
  while (!ended->WaitForNotificationWithTimeout(kPollInterval)) {
    if (cancelled && cancelled()) return absl::CancelledError("the write was cancelled");
  }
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
