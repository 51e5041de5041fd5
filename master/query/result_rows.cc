#include "master/query/result_rows.h"

#include "runtime/status_macros.h"

namespace etesian {

absl::Status ResultRows::BeginRound() {
  run_.reset();
  if (figures_ && query_.context.mode == QueryMode::kExplain) return absl::OkStatus();
  ASSIGN_OR_RETURN(std::optional<ResultForm::Round> round, form_->NextRound());
  if (!round) return absl::OkStatus();
  return run_.emplace(dispatcher_, plans_, query_, *std::move(round)).Begin();
}

absl::StatusOr<Flow> ResultRows::Next(Batch* out) {
  // Rows that are not returned must not keep the caller's thread for long.
  constexpr int kBatchesPerCall = 256;
  const bool answers = query_.context.mode == QueryMode::kAnswer;
  for (int batches = 0; run_; ++batches) {
    yielding_ = batches >= kBatchesPerCall;
    if (yielding_) return Flow::kWait;
    ASSIGN_OR_RETURN(const Flow flow, run_->Next(out));
    if (flow == Flow::kWait) return flow;
    if (flow == Flow::kEnd) {
      if (!answers) AddFigures();
      RETURN_IF_ERROR(BeginRound());
      continue;
    }
    if (out->rows() > 0) RETURN_IF_ERROR(form_->Shape(out));
    count_ += out->rows();
    if (out->rows() > 0 && answers) return flow;
  }
  return Flow::kEnd;
}

void ResultRows::NotifyWhenReady(std::function<void()> ready) {
  yielding_ ? Scheduler::Soon(std::move(ready)) : run_->NotifyWhenReady(std::move(ready));
}

// The plan is that of the first round, and the totals are of all.
void ResultRows::AddFigures() {
  PlanFigures round = run_->Figures();
  if (!figures_) {
    figures_ = std::move(round);
  } else {
    figures_->run->time += round.run->time;
    figures_->run->bytes_shipped += round.run->bytes_shipped;
    figures_->run->memory.Combine(round.run->memory);
  }
  if (figures_->run) figures_->run->rows = count_;
}

}  // namespace etesian
