#include "master/batch/batch.h"

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "master/batch/batch_plan.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

constexpr size_t kMostQueries = 10'000;
// No further query begins while so much is waiting for the client.
constexpr size_t kMostWaitingBytes = size_t{64} << 20;

// Runs a few queries at a time, each on a thread that also writes its answer. While the client is
// behind there are no threads. Thread-safe.
class BatchRun : public std::enable_shared_from_this<BatchRun> {
 public:
  using State = BatchCursor::State;

  BatchRun(Admission& admission, QueryRunner& runner, TaskGroup& background, QueryContext context,
           BatchRequest batch)
      : background_(background),
        mode_(context.mode),
        // Twice the cores, because a query spends part of its time waiting for other nodes.
        most_tasks_(2 * runner.threads()),
        most_waiting_bytes_(std::max<size_t>(1, BufferBytes(kMostWaitingBytes, /*share=*/4))),
        plan_(admission, runner, std::move(context), std::move(batch)),
        slots_(plan_.size()) {}

  void Plan(Sharing sharing) {
    absl::Status status = plan_.Make(sharing);
    MutexLock lock(mutex_);
    planned_ = status.ok();
    failure_ = std::move(status);
    if (mode_ == QueryMode::kExplain) begun_ = given_ = slots_.size();
    AddTasks();
    lock.unlock();
    WakeReader();
  }

  absl::StatusOr<State> Next(BatchCursor::Outcome* outcome) {
    const MutexLock lock(mutex_);
    while (planned_ && given_ < slots_.size() && slots_[given_].outcome) {
      Slot& slot = slots_[given_++];
      *outcome = *std::move(slot.outcome);
      slot.memory = nullptr;
      waiting_bytes_ -= slot.bytes;
      AddTasks();
      if (mode_ == QueryMode::kAnswer) return State::kRows;
    }
    RETURN_IF_ERROR(failure_);
    return planned_ && given_ == slots_.size() ? State::kEnd : State::kWait;
  }

  void NotifyWhenReady(std::function<void()> ready) {
    MutexLock lock(mutex_);
    ready_ = std::move(ready);
    lock.unlock();
    WakeReader();
  }

  std::string Explanation() const { return plan_.ToJson(); }

 private:
  struct Slot {
    std::optional<BatchCursor::Outcome> outcome;
    PoolPtr memory;  // In which the answer is counted until it is given.
    size_t bytes = 0;
  };

  bool MayBegin() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return planned_ && begun_ < slots_.size() && waiting_bytes_ < most_waiting_bytes_;
  }

  void AddTasks() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    for (; MayBegin() && tasks_ < std::min(most_tasks_, slots_.size() - begun_); ++tasks_) {
      if (background_.Run([self = shared_from_this()] { self->RunQueries(); })) continue;
      failure_ = Stopping();
      return;
    }
  }

  // Calls the reader's callback if Next has something new.
  void WakeReader() {
    MutexLock lock(mutex_);
    const bool has_news =
        !failure_.ok() || (planned_ && (given_ == slots_.size() || slots_[given_].outcome));
    if (!has_news || !ready_) return;
    const std::function<void()> ready = std::exchange(ready_, nullptr);
    lock.unlock();
    ready();
  }

  void RunQueries() {
    while (true) {
      MutexLock lock(mutex_);
      if (!MayBegin()) {
        --tasks_;
        return;
      }
      const size_t index = begun_++;
      Slot& slot = slots_[index];
      lock.unlock();
      BatchCursor::Outcome outcome = plan_.Run(index, &slot.memory);
      lock.lock();
      slot.bytes = outcome.ok() && *outcome != nullptr ? (*outcome)->bytes() : 0;
      waiting_bytes_ += slot.bytes;
      slot.outcome = std::move(outcome);
      lock.unlock();
      WakeReader();
    }
  }

  TaskGroup& background_;
  const QueryMode mode_;
  const size_t most_tasks_;
  const size_t most_waiting_bytes_;
  BatchPlan plan_;

  Mutex mutex_;
  bool planned_ ABSL_GUARDED_BY(mutex_) = false;
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
  std::vector<Slot> slots_ ABSL_GUARDED_BY(mutex_);
  size_t begun_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t given_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t tasks_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t waiting_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  std::function<void()> ready_ ABSL_GUARDED_BY(mutex_);
};

class RunningBatch final : public BatchCursor {
 public:
  RunningBatch(AdmittedRequest request, CommitId commit, std::shared_ptr<BatchRun> run)
      : request_(std::move(request)), commit_(commit), run_(std::move(run)) {}

  uint64_t id() const override { return request_->id; }
  CommitId commit() const override { return commit_; }

  absl::StatusOr<State> Next(Outcome* outcome) override {
    absl::StatusOr<State> state = run_->Next(outcome);
    if (!state.ok() || *state == State::kEnd) request_.End(state.status());
    return state;
  }

  void NotifyWhenReady(std::function<void()> ready) override {
    run_->NotifyWhenReady(std::move(ready));
  }
  StopHandle OnStop(const StopAction& action) override { return request_->stop.OnStop(action); }
  std::string Explanation() const override { return run_->Explanation(); }

 private:
  AdmittedRequest request_;
  const CommitId commit_;
  const std::shared_ptr<BatchRun> run_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<BatchCursor>> OpenBatch(Admission& admission, QueryRunner& runner,
                                                       TaskGroup& background,
                                                       BatchRequest request) {
  if (request.queries.size() > kMostQueries) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a batch may have ", kMostQueries, " queries, and this has ", request.queries.size()));
  }
  if (request.options.script) return absl::InvalidArgumentError("a batch has queries, not scripts");
  ASSIGN_OR_RETURN(const Sharing sharing, ParseSharing(request.sharing));
  const std::string text = absl::StrCat(request.queries.size(), " queries");
  ASSIGN_OR_RETURN(AdmittedRequest admitted,
                   admission.Admit(RequestKind::kBatch, text, request.options.timeout_seconds));
  const MemoryScope scope(admitted->memory);
  Paging paging = Paging::kNone;
  for (const std::string& query : request.queries) paging = std::max(paging, PagingOf(query));
  ASSIGN_OR_RETURN(QueryContext context, admitted.EndOnError(runner.NewContext(
                                             admitted.context(), request.options, paging)));
  const CommitId commit = context.state->commit;
  const auto run = std::make_shared<BatchRun>(admission, runner, background, std::move(context),
                                              std::move(request));
  if (background.Run([run, sharing] { run->Plan(sharing); }))
    return std::make_unique<RunningBatch>(std::move(admitted), commit, run);
  admitted.End(Stopping());
  return Stopping();
}

}  // namespace etesian
