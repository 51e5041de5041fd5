#include "master/query/cursor.h"

#include <algorithm>
#include <functional>
#include <optional>
#include <utility>

#include "master/query/parallel_writer.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

class Cursor final : public QueryCursor {
 public:
  Cursor(AdmittedRequest request, ResultHead head, std::shared_ptr<FutureRows> rows,
         Scheduler& scheduler, size_t batch_rows)
      : request_(std::move(request)),
        head_(std::move(head)),
        future_(std::move(rows)),
        scheduler_(scheduler),
        batch_rows_(batch_rows) {}

  ~Cursor() override { End(request_.WhyAbandoned()); }

  uint64_t id() const override { return request_->id; }
  uint64_t commit() const override { return static_cast<uint64_t>(head_.commit); }
  std::vector<std::string> warnings() const override { return head_.warnings; }
  ResultKind kind() const override { return head_.form->kind(); }
  const std::vector<std::string>& variables() const override { return head_.form->variables(); }
  StopHandle OnStop(const StopAction& action) override { return request_->stop.OnStop(action); }
  std::string Explanation() const override { return rows_->Explanation(); }

  absl::StatusOr<State> Next(RowBlock* block) override {
    return UntilEnded([&]() -> absl::StatusOr<State> {
      ASSIGN_OR_RETURN(const State state, Pull());
      if (state == State::kRows) RETURN_IF_ERROR(Give(batch_.rows(), block));
      return state;
    });
  }

  absl::StatusOr<State> NextText(ResultWriter& writer, RowBlock* block, std::string* out) override {
    return UntilEnded([&]() -> absl::StatusOr<State> {
      if (pieces_) return WriteInParallel(writer, out);
      ASSIGN_OR_RETURN(const State state, Pull());
      if (state != State::kRows) return state;
      const bool is_large = rows_->count() >= batch_rows_ && scheduler_.threads() > 1 &&
                            writer.Continuation() != nullptr;
      // A continuation needs a row before it.
      RETURN_IF_ERROR(Give(is_large ? given_ + 1 : batch_.rows(), block));
      RETURN_IF_ERROR(writer.Write(*block, out));
      if (!is_large) return state;
      Batch rest;
      CopyRange(batch_, AllColumns(batch_.width()), std::exchange(given_, batch_.rows()),
                batch_.rows(), &rest);
      pieces_.emplace(scheduler_, head_.terms).Add(std::move(rest), writer.Continuation());
      return state;
    });
  }

  void NotifyWhenReady(std::function<void()> ready) override {
    if (rows_ == nullptr) return future_->NotifyWhenReady(std::move(ready));
    if (pieces_ && !pieces_->empty()) return pieces_->NotifyWhenReady(std::move(ready));
    rows_->NotifyWhenReady(std::move(ready));
  }

 private:
  template <typename Step>
  absl::StatusOr<State> UntilEnded(Step step) {
    if (const auto& outcome = request_.outcome())
      return outcome->ok() ? absl::StatusOr<State>(State::kEnd) : *outcome;
    const MemoryScope scope(request_->memory);
    absl::StatusOr<State> state = step();
    if (OutOfMemory()) state = CheckMemory();
    if (!state.ok() || *state == State::kEnd) End(state.status());
    return state;
  }

  absl::Status Give(size_t end, RowBlock* block) {
    RETURN_IF_ERROR(ResolveRows(batch_, given_, end, *head_.terms, block));
    given_ += block->rows;
    return absl::OkStatus();
  }

  // On kRows, they are those of batch_ from given_ on.
  absl::StatusOr<State> Pull() {
    if (given_ < batch_.rows()) return State::kRows;
    if (rows_ == nullptr) {
      const auto begun = future_->Get();
      if (!begun) return State::kWait;
      ASSIGN_OR_RETURN(rows_, *begun);
    }
    ASSIGN_OR_RETURN(const Flow flow, rows_->Next(&batch_));
    given_ = flow == Flow::kRows ? 0 : batch_.rows();
    if (flow == Flow::kRows) return State::kRows;
    return flow == Flow::kWait ? State::kWait : State::kEnd;
  }

  absl::StatusOr<State> WriteInParallel(const ResultWriter& writer, std::string* out) {
    // Pieces begin small, so that a result of a few batches is shared too.
    const size_t ids_per_piece = std::min<size_t>(12 * batch_rows_, rows_->count() / 2 + 1);
    State state = State::kRows;
    while (state == State::kRows && !pieces_->full()) {
      Batch piece;
      while (piece.rows() * std::max<size_t>(1, piece.width()) < ids_per_piece) {
        ASSIGN_OR_RETURN(state, Pull());
        if (state != State::kRows) break;
        MakeRoom(batch_.width(), batch_.rows(), &piece);
        AppendRange(batch_, AllColumns(batch_.width()), 0, batch_.rows(), &piece);
        given_ = batch_.rows();
      }
      if (piece.rows() > 0) pieces_->Add(std::move(piece), writer.Continuation());
    }
    if (pieces_->empty()) return state;
    ASSIGN_OR_RETURN(const bool taken, pieces_->Take(out));
    return taken ? State::kRows : State::kWait;
  }

  void End(const absl::Status& outcome) {
    if (rows_ != nullptr) rows_->Close();
    request_.End(outcome, rows_ != nullptr ? rows_->count() : 0);
  }

  AdmittedRequest request_;
  const ResultHead head_;
  const std::shared_ptr<FutureRows> future_;
  Scheduler& scheduler_;
  const size_t batch_rows_;
  std::shared_ptr<ResultRows> rows_;
  Batch batch_;
  size_t given_ = 0;
  std::optional<ParallelWriter> pieces_;
};

}  // namespace

std::unique_ptr<QueryCursor> MakeCursor(AdmittedRequest request, ResultHead head,
                                        std::shared_ptr<FutureRows> rows, Scheduler& scheduler,
                                        size_t batch_rows) {
  return std::make_unique<Cursor>(std::move(request), std::move(head), std::move(rows), scheduler,
                                  batch_rows);
}

}  // namespace etesian
