#include "master/query/dump.h"

#include <algorithm>
#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "master/query/parallel_writer.h"
#include "runtime/status_macros.h"
#include "store/terms/query_terms.h"
#include "store/version_layers.h"

namespace etesian {
namespace {

// Quads are stored by predicate. So many at a time are put in order of graph and subject, which is
// how people and the nested syntaxes like them.
constexpr size_t kSortedQuads = 1 << 16;
constexpr size_t kStepsPerCall = 1 << 17;

struct DumpPlan {
  QuadSum quads;
  std::optional<Id> graph;
  bool is_difference = false;
  bool with_graphs = true;
};

class DumpCursor final : public QueryCursor {
 public:
  DumpCursor(AdmittedRequest request, const DumpSource& source, const DumpPlan& plan)
      : request_(std::move(request)),
        batch_rows_(source.batch_rows),
        terms_(source.state->dictionary),
        reader_(plan.quads, plan.graph),
        is_difference_(plan.is_difference),
        commit_(source.state->commit) {
    if (is_difference_) variables_.emplace_back("change");
    variables_.insert(variables_.end(), {"subject", "predicate", "object"});
    if (plan.with_graphs) variables_.emplace_back("graph");
  }

  ~DumpCursor() override {
    request_.End(complete_ ? absl::OkStatus() : request_.WhyAbandoned(), rows_);
  }

  uint64_t id() const override { return request_->id; }
  uint64_t commit() const override { return static_cast<uint64_t>(commit_); }
  ResultKind kind() const override {
    return is_difference_ ? ResultKind::kSolutions : ResultKind::kGraph;
  }
  const std::vector<std::string>& variables() const override { return variables_; }
  void NotifyWhenReady(std::function<void()> ready) override { ready(); }
  StopHandle OnStop(const StopAction& action) override { return request_->stop.OnStop(action); }
  std::string Explanation() const override { return {}; }

  absl::StatusOr<State> Next(RowBlock* block) override {
    const MemoryScope scope(request_->memory);
    RETURN_IF_ERROR(request_->stop.Check());
    if (given_ == sorted_) {
      if (!Refill()) return State::kWait;
      if (sorted_ == 0) {
        complete_ = true;
        return State::kEnd;
      }
    }
    const auto rows =
        std::span(chunk_).subspan(given_, std::min<size_t>(batch_rows_, sorted_ - given_));
    block->rows = rows.size();
    block->columns.resize(variables_.size());
    auto column = block->columns.begin();
    if (is_difference_) {
      column->Clear();
      for (const Row& row : rows) column->terms.push_back(TermView::String(row.added ? "A" : "D"));
      ++column;
    }
    for (size_t place = 0; column != block->columns.end(); ++place, ++column) {
      ids_.clear();
      for (const Row& row : rows)
        ids_.push_back(place < row.triple.size() ? row.triple[place] : row.graph);
      RETURN_IF_ERROR(terms_.Resolve(ids_, &*column));
    }
    TrimToFit(block);
    given_ += block->rows;
    rows_ += block->rows;
    return State::kRows;
  }

 private:
  struct Row {
    Id graph;
    std::array<Id, 3> triple;
    bool added;

    friend auto operator<=>(const Row&, const Row&) = default;
  };

  // False if it has to go on in another call.
  bool Refill() {
    if (sorted_ > 0) chunk_.clear();
    given_ = sorted_ = 0;
    IdQuad quad;
    for (size_t steps = 0; !reader_.done() && chunk_.size() < kSortedQuads; ++steps) {
      if (steps == kStepsPerCall) return false;
      const int sum = reader_.Step(&quad);
      if (sum != 0)
        chunk_.push_back({quad.graph, {quad.subject, quad.predicate, quad.object}, sum > 0});
    }
    std::sort(chunk_.begin(), chunk_.end());
    sorted_ = chunk_.size();
    return true;
  }

  AdmittedRequest request_;
  const size_t batch_rows_;
  QueryTerms terms_;
  QuadSum::Reader reader_;
  const bool is_difference_;
  const CommitId commit_;
  std::vector<std::string> variables_;

  std::vector<Row> chunk_;
  size_t sorted_ = 0;
  size_t given_ = 0;
  std::vector<Id> ids_;
  uint64_t rows_ = 0;
  bool complete_ = false;
};

absl::StatusOr<std::unique_ptr<QueryCursor>> StartDump(Admission& admission,
                                                       const DumpSource& source,
                                                       const std::string& text,
                                                       const DumpPlan& plan) {
  ASSIGN_OR_RETURN(auto request, admission.Admit(RequestKind::kDump, text));
  return std::make_unique<DumpCursor>(std::move(request), source, plan);
}

}  // namespace

absl::StatusOr<std::unique_ptr<QueryCursor>> OpenDump(Admission& admission,
                                                      const DumpSource& source,
                                                      const DumpRequest& request) {
  DumpPlan plan;
  ASSIGN_OR_RETURN(plan.quads, SumOf(*source.state, request.version));
  plan.with_graphs = !request.graph && plan.quads.Count(Id::None()) < plan.quads.Count();
  if (request.graph && request.graph->empty()) {
    plan.graph = Id::None();
  } else if (request.graph) {
    plan.graph = source.state->dictionary->Find(TermView::Iri(*request.graph));
    if (!plan.graph || plan.quads.Count(plan.graph) == 0) return NoSuchGraph(*request.graph);
  }
  return StartDump(admission, source,
                   absl::StrCat("dump ", request.version, " ", request.graph.value_or("")), plan);
}

absl::StatusOr<std::unique_ptr<QueryCursor>> OpenDiff(Admission& admission,
                                                      const DumpSource& source,
                                                      const DiffRequest& request) {
  ASSIGN_OR_RETURN(const QuadSum from, SumOf(*source.state, request.from));
  ASSIGN_OR_RETURN(const QuadSum to, SumOf(*source.state, request.to));
  return StartDump(admission, source, absl::StrCat("diff ", request.from, " ", request.to),
                   {.quads = to - from, .is_difference = true});
}

}  // namespace etesian
