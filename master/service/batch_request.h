#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "master/service/query_request.h"
#include "store/version_history.h"

namespace etesian {

// The result of one query of a batch, in the form in which a front end will send it. It is held
// until it is whole, so that a query which fails late still fails alone.
class BatchAnswer {
 public:
  virtual ~BatchAnswer() = default;
  virtual absl::Status Write(const RowBlock& block) = 0;
  virtual void Finish() {}
  virtual size_t bytes() const = 0;
};

// The text of a result, in pieces of about a megabyte.
class TextAnswer final : public BatchAnswer {
 public:
  explicit TextAnswer(std::unique_ptr<ResultWriter> writer) : writer_(std::move(writer)) {}

  absl::Status Write(const RowBlock& block) override {
    if (pieces_.back().size() >= kPieceBytes) {
      bytes_ += pieces_.back().capacity();
      pieces_.emplace_back();
    }
    return writer_->Write(block, &pieces_.back());
  }
  void Finish() override { writer_->Finish(&pieces_.back()); }
  size_t bytes() const override { return bytes_ + pieces_.back().capacity(); }

  std::deque<std::string>& pieces() { return pieces_; }

 private:
  static constexpr size_t kPieceBytes = 1 << 20;

  const std::unique_ptr<ResultWriter> writer_;
  std::deque<std::string> pieces_ = {""};
  size_t bytes_ = 0;  // Of all pieces but the last.
};

struct BatchRequest {
  std::vector<std::string> queries;
  QueryRequest options;  // For all of them; the timeout is for the whole batch.
  std::string sharing;   // auto, always or never. Empty for auto.
  // Called on any thread, for each query that has begun. Not needed unless the mode is kAnswer.
  std::function<absl::StatusOr<std::unique_ptr<BatchAnswer>>(const QueryCursor&)> make_answer;
};

// The answers of a running batch, in order. It is used as a QueryCursor is.
class BatchCursor {
 public:
  using State = QueryCursor::State;
  using Outcome = absl::StatusOr<std::unique_ptr<BatchAnswer>>;

  virtual ~BatchCursor() = default;

  virtual uint64_t id() const = 0;
  virtual CommitId commit() const = 0;
  // On kRows, `outcome` is that of the next query. A batch as a whole fails only before the first.
  // One that is to be explained gives no outcomes.
  virtual absl::StatusOr<State> Next(Outcome* outcome) = 0;
  virtual void NotifyWhenReady(std::function<void()> ready) = 0;
  virtual StopHandle OnStop(const StopAction& action) = 0;
  // After kEnd under kExplain or kAnalyze: what is shared, as JSON.
  virtual std::string Explanation() const = 0;
};

}  // namespace etesian
