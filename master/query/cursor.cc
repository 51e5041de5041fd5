#include "master/query/cursor.h"

#include "master/query/explanation.h"
#include "master/query/query_form.h"

namespace etesian {
namespace {

class Cursor final : public QueryCursor {
 public:
  Cursor(Coordinator& coordinator, RequestState request, sparql::Query query)
      : coordinator_(coordinator),
        request_(std::move(request)),
        form_(QueryForm::Of(std::move(query), *request_.terms)) {}

  ~Cursor() override {
    if (opened_) End(absl::CancelledError("the client has gone"));
  }

  absl::Status Open() {
    RETURN_IF_ERROR(BeginRound());
    opened_ = true;
    return absl::OkStatus();
  }

  ResultKind kind() const override { return form_->kind(); }
  const std::vector<std::string>& variables() const override { return form_->variables(); }

  absl::StatusOr<State> Next(RowBlock* block) override {
    if (outcome_) return outcome_->ok() ? absl::StatusOr<State>(State::kEnd) : *outcome_;
    absl::StatusOr<State> state = Advance(block);
    if (!state.ok() || *state == State::kEnd) End(state.status());
    return state;
  }

  void NotifyWhenReady(std::function<void()> ready) override {
    // A worker's report comes in the same frame as its last rows. Letting it in first spares
    // telling that worker to stop.
    const auto soon = [ready = std::move(ready)] { Scheduler::Soon(ready); };
    if (yielding_ || (awaiting_reports_ && execution_->Settled(soon))) return soon();
    if (!awaiting_reports_) execution_->fragment().NotifyWhenReady(soon);
  }

  std::string Explanation() const override {
    return ToJson(*first_plan_, figures_, *request_.terms);
  }

 private:
  // Leaves execution_ null if there is nothing more to run.
  absl::Status BeginRound() {
    ASSIGN_OR_RETURN(const std::optional<QueryForm::Round> round, form_->NextRound());
    if (!round) return absl::OkStatus();
    ASSIGN_OR_RETURN(const std::shared_ptr<const Plan> plan,
                     coordinator_.MakePlan(request_, round->query, round->result));
    if (first_plan_ == nullptr) {
      first_plan_ = plan;
      figures_ = {.planner = request_.planner, .planning = Clock::now() - request_.received};
      if (request_.mode == QueryMode::kAnalyze) figures_.run.emplace();
    }
    if (request_.mode != QueryMode::kExplain) execution_ = coordinator_.Launch(request_, plan);
    return absl::OkStatus();
  }

  absl::StatusOr<State> Advance(RowBlock* block) {
    // Rows that are not returned must not keep the caller's thread for long.
    constexpr int kBatchesPerCall = 256;
    yielding_ = false;
    for (int batches = 0; execution_ != nullptr; ++batches) {
      if (awaiting_reports_) {
        if (!execution_->Settled()) return State::kWait;
        RETURN_IF_ERROR(EndRound());
        continue;
      }
      yielding_ = batches >= kBatchesPerCall;
      if (yielding_) return State::kWait;
      ASSIGN_OR_RETURN(const Flow flow, execution_->fragment().NextResult(&rows_));
      if (flow == Flow::kWait) return State::kWait;
      if (flow == Flow::kEnd) {
        coordinator_.Finish(*execution_);
        awaiting_reports_ = figures_.run.has_value();
        if (awaiting_reports_)
          figures_.run->time = Clock::now() - request_.received - figures_.planning;
        if (!awaiting_reports_) RETURN_IF_ERROR(EndRound());
        continue;
      }
      if (rows_.rows() > 0) RETURN_IF_ERROR(form_->Shape(&rows_));
      if (figures_.run) figures_.run->rows += rows_.rows();
      if (rows_.rows() == 0 || figures_.run) continue;
      block->rows = rows_.rows();
      block->columns.resize(rows_.width());
      for (size_t i = 0; i < rows_.width(); ++i)
        RETURN_IF_ERROR(request_.terms->Resolve(rows_.column(i), &block->columns[i]));
      return State::kRows;
    }
    return State::kEnd;
  }

  absl::Status EndRound() {
    if (std::exchange(awaiting_reports_, false)) {
      FragmentReport totals = execution_->Totals();
      figures_.run->bytes_shipped += totals.bytes_shipped;
      if (figures_.run->steps.empty()) figures_.run->steps = std::move(totals.steps);
    }
    execution_ = nullptr;
    return BeginRound();
  }

  void End(const absl::Status& outcome) {
    if (outcome_) return;
    outcome_ = outcome;
    if (execution_ != nullptr) coordinator_.Finish(*execution_);
    coordinator_.Record(request_, outcome);
  }

  Coordinator& coordinator_;
  const RequestState request_;
  const std::unique_ptr<QueryForm> form_;
  bool opened_ = false;
  std::shared_ptr<const Plan> first_plan_;
  PlanFigures figures_;
  std::shared_ptr<Execution> execution_;
  bool awaiting_reports_ = false;
  bool yielding_ = false;
  Batch rows_;
  std::optional<absl::Status> outcome_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<QueryCursor>> OpenCursor(Coordinator& coordinator,
                                                        RequestState request, sparql::Query query) {
  auto cursor = std::make_unique<Cursor>(coordinator, std::move(request), std::move(query));
  RETURN_IF_ERROR(cursor->Open());
  return cursor;
}

}  // namespace etesian
