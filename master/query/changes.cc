#include "master/query/changes.h"

#include <array>
#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "master/query/parallel_writer.h"
#include "runtime/future.h"
#include "runtime/status_macros.h"
#include "store/terms/query_terms.h"

namespace etesian {
namespace {

using FutureCommits = Future<Store::LaterCommits>;

class ChangesCursor final : public QueryCursor {
 public:
  ChangesCursor(AdmittedRequest request, std::shared_ptr<FutureCommits> future, size_t batch_rows)
      : request_(std::move(request)), future_(std::move(future)), batch_rows_(batch_rows) {}

  ~ChangesCursor() override {
    request_.End(complete_ ? absl::OkStatus() : request_.WhyAbandoned(), rows_);
  }

  uint64_t id() const override { return request_->id; }
  uint64_t commit() const override { return static_cast<uint64_t>(latest_); }
  ResultKind kind() const override { return ResultKind::kSolutions; }
  const std::vector<std::string>& variables() const override { return variables_; }
  StopHandle OnStop(const StopAction& action) override { return request_->stop.OnStop(action); }
  std::string Explanation() const override { return {}; }
  void NotifyWhenReady(std::function<void()> ready) override {
    future_->NotifyWhenReady(std::move(ready));
  }

  absl::StatusOr<State> Next(RowBlock* block) override {
    const MemoryScope scope(request_->memory);
    RETURN_IF_ERROR(request_->stop.Check());
    if (!terms_) {
      auto outcome = future_->Get();
      if (!outcome) return State::kWait;
      ASSIGN_OR_RETURN(Store::LaterCommits later, *std::move(outcome));
      terms_.emplace(later.state->dictionary);
      latest_ = later.state->commit;
      commits_ = std::move(later.commits);
    }
    while (pending_.size() < batch_rows_ && at_ < commits_.size()) Step();
    complete_ = pending_.empty();
    if (complete_) return State::kEnd;
    RETURN_IF_ERROR(Resolve(block));
    pending_.erase(pending_.begin(), pending_.begin() + block->rows);
    rows_ += block->rows;
    return State::kRows;
  }

 private:
  struct Row {
    std::string_view change;
    std::array<Id, 5> ids;  // Of the other columns.
  };

  // Adds the next row of the commit at at_.
  void Step() {
    const Record& commit = commits_[at_];
    const auto add = [&](std::string_view change, const IdQuad& quad = {}) {
      pending_.push_back({change,
                          {quad.subject, quad.predicate, quad.object, quad.graph,
                           Id::Integer(static_cast<int64_t>(commit.commit))}});
    };
    if (!removed_) {
      removed_.emplace(commit.changes.removed);
      added_.emplace(commit.changes.added);
      add("TX");
    } else if (!removed_->done()) {
      add("D", removed_->quad());
      removed_->Next();
    } else if (!added_->done()) {
      add("A", added_->quad());
      added_->Next();
    } else {
      add("TC");
      removed_.reset();
      ++at_;
    }
  }

  absl::Status Resolve(RowBlock* block) {
    block->rows = pending_.size();
    block->columns.resize(variables_.size());
    block->columns[0].Clear();
    for (const Row& row : pending_) block->columns[0].terms.push_back(TermView::String(row.change));
    std::vector<Id> ids;
    for (size_t column = 1; column < variables_.size(); ++column) {
      ids.clear();
      for (const Row& row : pending_) ids.push_back(row.ids[column - 1]);
      RETURN_IF_ERROR(terms_->Resolve(ids, &block->columns[column]));
    }
    TrimToFit(block);
    return absl::OkStatus();
  }

  AdmittedRequest request_;
  const std::shared_ptr<FutureCommits> future_;
  const size_t batch_rows_;
  const std::vector<std::string> variables_ = {"change", "subject", "predicate",
                                               "object", "graph",   "commit"};
  std::optional<QueryTerms> terms_;
  CommitId latest_{};
  std::vector<Record> commits_;
  size_t at_ = 0;
  std::optional<QuadSet::Reader> removed_;
  std::optional<QuadSet::Reader> added_;
  std::vector<Row> pending_;
  uint64_t rows_ = 0;
  bool complete_ = false;
};

}  // namespace

absl::StatusOr<std::unique_ptr<QueryCursor>> OpenChanges(Admission& admission, Store& store,
                                                         TaskGroup& background, size_t batch_rows,
                                                         const ChangesRequest& request,
                                                         const StopToken& enough) {
  constexpr int kLongestWaitSeconds = 3600;
  if (!(request.wait_seconds >= 0 && request.wait_seconds <= kLongestWaitSeconds)) {
    return absl::InvalidArgumentError(
        absl::StrCat("the wait must be from 0 to ", kLongestWaitSeconds, " seconds"));
  }
  ASSIGN_OR_RETURN(
      AdmittedRequest admitted,
      admission.Admit(RequestKind::kDump,
                      absl::StrCat("changes since ", static_cast<uint64_t>(request.since))));
  ASSIGN_OR_RETURN(Store::LaterCommits later,
                   admitted.EndOnError(store.CommitsAfter(request.since)));
  const auto future = std::make_shared<FutureCommits>();
  if (!later.commits.empty() || request.wait_seconds == 0) {
    future->Set(std::move(later));
  } else {
    const Clock::time_point until =
        Clock::now() + std::chrono::duration_cast<Clock::duration>(
                           std::chrono::duration<double>(request.wait_seconds));
    // It holds no state meanwhile, so no compaction waits for it.
    const bool started = background.Run([&store, future, until, enough, since = request.since,
                                         next = later.next, stop = admitted->stop] {
      const StopSource woken = StopSource::ChildOf(next);
      const StopHandle on_enough =
          enough.OnStop([woken](const absl::Status& why) { woken.Stop(why); });
      const absl::Status waited = AwaitStop(woken, stop, until);
      future->Set(waited.ok() ? store.CommitsAfter(since) : waited);
    });
    if (!started) future->Set(Stopping());
  }
  return std::make_unique<ChangesCursor>(std::move(admitted), future, batch_rows);
}

}  // namespace etesian
